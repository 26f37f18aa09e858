#include "ctl/exec/stats.h"

#include "ctl/launch/recording.h"
#include "ctl/launch/supervise.h"
#include "util/install_path.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

/* When the program closes a pipe, the other end must see it closed. */
static void close_all_but_stderr_and(int one, int other) {
    const int kept[] = {STDERR_FILENO, one < other ? one : other, one < other ? other : one};
    unsigned next = 0;
    for (size_t i = 0; i < sizeof kept / sizeof *kept; i++) {
        if (kept[i] > (int)next)
            close_range(next, (unsigned)kept[i] - 1, 0);
        next = kept[i] >= 0 ? (unsigned)kept[i] + 1 : next;
    }
    close_range(next, ~0U, 0);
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

static bool report(const char *reporter, const struct run_dir *run_dir, bool text, int json) {
    run_dir_seal(run_dir);
    const pid_t pid = fork();
    if (pid == 0)
        exec_reporter(reporter, run_dir->path, text, json);
    int status = 0;
    if (pid < 0 || waitpid(pid, &status, 0) < 0) {
        complain("cannot run %s: %m", reporter);
        return false;
    }
    if (WIFSIGNALED(status))
        complain("the statistics are incomplete: %s", strsignal(WTERMSIG(status)));
    return status == 0;
}

/* What is gathered while the program runs. */
struct gathering {
    char *reporter; /* null unless statistics are wanted */
    struct output json;
    struct output profile;
    struct run_dir run_dir;
    struct recording recording;
};

static bool open_outputs(struct gathering *gathering, const struct options *options) {
    if ((options->stats || options->stats_json != NULL) &&
        (gathering->reporter = install_path_find(REPORT_NAME)) == NULL)
        return false;
    if ((options->stats_json != NULL && !output_open(&gathering->json, options->stats_json)) ||
        (options->profile != NULL && !output_open(&gathering->profile, options->profile)))
        return false;
    if (!outputs_collide(&gathering->json, &gathering->profile))
        return true;
    complain("--profile and --stats-json need a file each");
    return false;
}

/* Returns 0 once the program is running, or else the exit status. */
static int start(struct gathering *gathering, struct supervisor *supervisor,
                 const struct options *options, const char *path) {
    if (!open_outputs(gathering, options))
        return EXIT_FAILED;
    supervisor_init(supervisor);
    if ((gathering->reporter != NULL && !run_dir_init(&gathering->run_dir)) ||
        (options->profile != NULL && !recording_init(&gathering->recording, &gathering->profile)))
        return EXIT_FAILED;
    return supervisor_start(supervisor, path, options->command);
}

int stats_run(const struct options *options, const char *path) {
    struct gathering gathering = {
        .json = OUTPUT_NONE, .profile = OUTPUT_NONE, .recording = RECORDING_NONE};
    struct supervisor supervisor;
    const int failure = start(&gathering, &supervisor, options, path);
    int status = W_EXITCODE(failure, 0);
    if (failure == 0) {
        output_empty(&gathering.json);
        output_empty(&gathering.profile);
        recording_start(&gathering.recording);
        close_all_but_stderr_and(gathering.json.fd, gathering.recording.socket);
        status = supervisor_wait(&supervisor);
        bool whole = recording_finish(&gathering.recording, status);
        if (gathering.reporter != NULL)
            whole &=
                report(gathering.reporter, &gathering.run_dir, options->stats, gathering.json.fd);
        if (!whole && status == 0)
            status = W_EXITCODE(EXIT_FAILED, 0);
    } else {
        output_abandon(&gathering.json);
        output_abandon(&gathering.profile);
    }
    recording_deinit(&gathering.recording);
    if (gathering.run_dir.path != NULL)
        run_dir_deinit(&gathering.run_dir);
    free(gathering.reporter);
    return status;
}
