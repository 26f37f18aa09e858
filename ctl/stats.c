#include "ctl/stats.h"

#include "ctl/layout.h"
#include "ctl/spool.h"
#include "ctl/supervise.h"
#include "ctl/text.h"

#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

/* The file named by --stats-json. It keeps its contents until the program has started. */
struct output {
    int fd; /* above the standard streams, or -1 */
    bool created;
    bool shared; /* it is also the program's stdout or stderr */
};

/* Returns stdout or stderr if the path leads there, else -1. */
static int stream_named(const char *path) {
    if (strcmp(path, "-") == 0)
        return STDOUT_FILENO;
    struct stat file, stream;
    if (stat(path, &file) != 0)
        return -1;
    for (int fd = STDOUT_FILENO; fd <= STDERR_FILENO; fd++)
        if (fstat(fd, &stream) == 0 && stream.st_dev == file.st_dev && stream.st_ino == file.st_ino)
            return fd;
    return -1;
}

static bool output_open(struct output *output, const char *path) {
    int fd = stream_named(path);
    output->shared = fd >= 0;
    if (!output->shared) {
        const int flags = O_WRONLY | O_APPEND | O_CREAT | O_NOCTTY;
        fd = open(path, flags | O_EXCL, 0666);
        output->created = fd >= 0;
        if (fd < 0 && errno == EEXIST)
            fd = open(path, flags, 0666);
    }
    output->fd = fd < 0 ? -1 : fcntl(fd, F_DUPFD_CLOEXEC, STDERR_FILENO + 1);
    if (output->fd < 0)
        complain("cannot write '%s': %m", path);
    if (fd >= 0 && !output->shared)
        close(fd);
    return output->fd >= 0;
}

static void output_empty(const struct output *output, const char *path) {
    /* EINVAL: a pipe or a device, which holds nothing. */
    if (output->fd >= 0 && !output->shared && ftruncate(output->fd, 0) != 0 && errno != EINVAL)
        complain("cannot empty '%s', so it will be added to: %m", path);
}

/* When the program closes a pipe, the other end must see it closed. */
static void close_all_but_stderr_and(int kept) {
    close(STDIN_FILENO);
    close(STDOUT_FILENO);
    const unsigned last = kept >= 0 ? (unsigned)kept : STDERR_FILENO;
    if (last > STDERR_FILENO + 1)
        close_range(STDERR_FILENO + 1, last - 1, 0);
    close_range(last + 1, ~0U, 0);
}

static _Noreturn void exec_reporter(const char *reporter, const char *folder, bool text, int json) {
    sigset_t mask;
    sigemptyset(&mask);
    sigaddset(&mask, SIGPIPE); /* a closed stderr must not cost the JSON */
    sigaddset(&mask, SIGTSTP); /* nobody is left to pass a stop on */
    sigaddset(&mask, SIGTTOU);
    sigprocmask(SIG_SETMASK, &mask, NULL);
    char *const environment[] = {NULL};
    if (json < 0)
        execle(reporter, "sle-exec", "--dir", folder, "--text", NULL, environment);
    else if (dup2(json, STDOUT_FILENO) >= 0)
        execle(reporter, "sle-exec", "--dir", folder, "--json", "-", text ? "--text" : NULL, NULL,
               environment);
    complain("cannot run %s: %m", reporter);
    _exit(EXIT_FAILED);
}

static bool report(const char *reporter, const struct spool *spool, bool text, int json) {
    spool_seal(spool);
    const pid_t pid = fork();
    if (pid == 0)
        exec_reporter(reporter, spool->path, text, json);
    int status = 0;
    if (pid < 0 || waitpid(pid, &status, 0) < 0) {
        complain("cannot run %s: %m", reporter);
        return false;
    }
    if (WIFSIGNALED(status))
        complain("the statistics are incomplete: %s", strsignal(WTERMSIG(status)));
    return status == 0;
}

int stats_run(const struct options *options, const char *path) {
    AUTO_FREE char *reporter = layout_find(REPORT_NAME);
    struct output output = {.fd = -1};
    if (reporter == NULL ||
        (options->stats_json != NULL && !output_open(&output, options->stats_json)))
        return W_EXITCODE(EXIT_FAILED, 0);

    struct supervisor supervisor;
    supervisor_init(&supervisor);
    struct spool spool;
    const bool spooling = spool_init(&spool);
    const int failure =
        spooling ? supervisor_start(&supervisor, path, options->command) : EXIT_FAILED;
    int status = W_EXITCODE(failure, 0);
    if (failure == 0) {
        output_empty(&output, options->stats_json);
        close_all_but_stderr_and(output.fd);
        status = supervisor_wait(&supervisor);
        if (!report(reporter, &spool, options->stats, output.fd) && status == 0)
            status = W_EXITCODE(EXIT_FAILED, 0);
    } else if (output.created) {
        unlink(options->stats_json);
    }
    if (spooling)
        spool_deinit(&spool);
    return status;
}
