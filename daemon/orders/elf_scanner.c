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

struct inspector {
    pid_t pid;
    int pidfd;
    struct image_sites *found; /* shared with the child */
    inspector_done *done;
    void *context;
    uv_poll_t exit;
    uv_timer_t limit;
};

static _Noreturn void inspect(const struct process *process, uint32_t uid, int file,
                              const char *path, struct image_sites *found, pid_t parent) {
    if (!confine(uid, file, parent))
        _exit(EXIT_FAILURE);
    struct rulebook rulebook;
    rulebook_init(&rulebook, process);
    const bool resolved =
        verdicts_for_image(found, rulebook.layers, process->program, CONFINED_FILE, path);
    _exit(resolved ? EXIT_SUCCESS : EXIT_FAILURE);
}

static void close_limit(uv_handle_t *exit) {
    struct inspector *inspector = exit->data;
    uv_close((uv_handle_t *)&inspector->limit, free_handle_data);
}

static void release(struct inspector *inspector) {
    uv_timer_stop(&inspector->limit);
    uv_close((uv_handle_t *)&inspector->exit, close_limit);
    close(inspector->pidfd);
    munmap(inspector->found, sizeof *inspector->found);
}

static void on_child_exit(uv_poll_t *poll, int status, int events) {
    (void)events;
    struct inspector *inspector = poll->data;
    const pid_t reaped = waitpid(inspector->pid, &status, WNOHANG);
    if (reaped == 0)
        return;
    inspector->done(inspector->context, reaped > 0 && status == 0 ? inspector->found : NULL);
    release(inspector);
}

static void on_limit(uv_timer_t *timer) {
    kill(((struct inspector *)timer->data)->pid, SIGKILL);
}

void inspector_cancel(struct inspector *inspector) {
    kill(inspector->pid, SIGKILL);
    release(inspector);
}

struct inspector *inspector_start(const struct process *process, uint32_t uid, int file,
                                  const char *path, inspector_done *done, void *context) {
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
        inspect(process, uid, file, path, found, parent);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    madvise(found, sizeof *found, MADV_DONTFORK);

    struct inspector *inspector = allocated(malloc(sizeof *inspector));
    *inspector = (struct inspector){.pid = pid,
                                    .pidfd = pid > 0 ? pidfd_open(pid, 0) : -1,
                                    .found = found,
                                    .done = done,
                                    .context = context};
    if (inspector->pidfd < 0 || uv_poll_init(loop, &inspector->exit, inspector->pidfd) != 0) {
        if (pid > 0 && kill(pid, SIGKILL) == 0)
            waitpid(pid, NULL, 0);
        if (inspector->pidfd >= 0)
            close(inspector->pidfd);
        munmap(found, sizeof *found);
        free(inspector);
        return NULL;
    }
    uv_timer_init(loop, &inspector->limit);
    inspector->exit.data = inspector->limit.data = inspector;
    uv_poll_start(&inspector->exit, UV_READABLE, on_child_exit);
    uv_timer_start(&inspector->limit, on_limit, TIME_LIMIT_MS, 0);
    return inspector;
}
