#include "daemon/orders/elf_scanner.h"

#include "daemon/orders/publisher.h"
#include "daemon/support/confine.h"
#include "util/text.h"

#include <signal.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/pidfd.h>
#include <sys/wait.h>
#include <unistd.h>

enum { TIME_LIMIT_MS = 30 * 1000 };

struct elf_scanner {
    pid_t pid;
    int pidfd;
    struct image_sites *found; /* shared with the child */
    elf_scanner_done *done;
    void *context;
    uv_poll_t exit;
    uv_timer_t limit;
};

static _Noreturn void scan(const struct process *process, uint32_t uid, int file, const char *path,
                           struct image_sites *found, pid_t parent) {
    if (!confine(uid, file, parent))
        _exit(EXIT_FAILURE);
    struct process_rules rules;
    process_rules_init(&rules, process);
    const bool resolved =
        evaluate_image(found, rules.layers, process->program, CONFINED_FILE, path);
    _exit(resolved ? EXIT_SUCCESS : EXIT_FAILURE);
}

static void close_limit(uv_handle_t *exit) {
    struct elf_scanner *scanner = exit->data;
    uv_close((uv_handle_t *)&scanner->limit, free_handle_data);
}

static void release(struct elf_scanner *scanner) {
    uv_timer_stop(&scanner->limit);
    uv_close((uv_handle_t *)&scanner->exit, close_limit);
    close(scanner->pidfd);
    munmap(scanner->found, sizeof *scanner->found);
}

static void on_child_exit(uv_poll_t *poll, int status, int events) {
    (void)events;
    struct elf_scanner *scanner = poll->data;
    const pid_t reaped = waitpid(scanner->pid, &status, WNOHANG);
    if (reaped == 0)
        return;
    scanner->done(scanner->context, reaped > 0 && status == 0 ? scanner->found : NULL);
    release(scanner);
}

static void on_limit(uv_timer_t *timer) {
    kill(((struct elf_scanner *)timer->data)->pid, SIGKILL);
}

void elf_scanner_cancel(struct elf_scanner *scanner) {
    kill(scanner->pid, SIGKILL);
    release(scanner);
}

struct elf_scanner *elf_scanner_start(const struct process *process, uint32_t uid, int file,
                                      const char *path, elf_scanner_done *done, void *context) {
    uv_loop_t *loop = &process->account->sled->loop;
    struct image_sites *found =
        mmap(NULL, sizeof *found, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
    if (found == MAP_FAILED)
        return NULL;
    /* The daemon's handlers must not run in the child, which leaves every signal blocked. */
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const pid_t parent = getpid(), pid = fork();
    if (pid == 0)
        scan(process, uid, file, path, found, parent);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    madvise(found, sizeof *found, MADV_DONTFORK);

    struct elf_scanner *scanner = allocated(malloc(sizeof *scanner));
    *scanner = (struct elf_scanner){.pid = pid,
                                    .pidfd = pid > 0 ? pidfd_open(pid, 0) : -1,
                                    .found = found,
                                    .done = done,
                                    .context = context};
    if (scanner->pidfd < 0 || uv_poll_init(loop, &scanner->exit, scanner->pidfd) != 0) {
        if (pid > 0 && kill(pid, SIGKILL) == 0)
            waitpid(pid, NULL, 0);
        if (scanner->pidfd >= 0)
            close(scanner->pidfd);
        munmap(found, sizeof *found);
        free(scanner);
        return NULL;
    }
    uv_timer_init(loop, &scanner->limit);
    scanner->exit.data = scanner->limit.data = scanner;
    uv_poll_start(&scanner->exit, UV_READABLE, on_child_exit);
    uv_timer_start(&scanner->limit, on_limit, TIME_LIMIT_MS, 0);
    return scanner;
}
