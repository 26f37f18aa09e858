/* sle-check: the body of sle-exec --check. `sle-check SHIM` runs `sle-check --load KIND` under the
 * shim in each mode, and judges it by its own verdict and by its segment. */
#include "ctl/check/host.h"
#include "ctl/check/workload.h"
#include "ctl/launch/preload.h"
#include "ctl/launch/run_dir.h"
#include "ctl/launch/supervise.h"
#include "store/folder.h"
#include "util/stats/figures.h"
#include "util/stats/labels.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

enum { TIMEOUT_SECONDS = 60, EXIT_WRONG_RESULTS = 1 };

struct trial {
    enum lock_kind kind;
    enum mode mode;
    int wait_status;
    bool has_header;
    struct shm_header header;
};

static void keep_header(const struct shm_summary *summary, void *context) {
    struct trial *trial = context;
    memcpy(&trial->header, &summary->header, sizeof trial->header);
    trial->has_header = true;
}

/* Returns false if the load could not even be started. */
static bool trial_run(struct trial *trial, struct supervisor *supervisor) {
    struct run_dir run_dir;
    if (setenv(ENV_MODE, mode_name(trial->mode), 1) != 0 || !run_dir_init(&run_dir))
        return false;
    char name[] = "sle-check", option[] = "--load";
    AUTO_FREE char *kind = text_copy(kind_key(trial->kind));
    char *const command[] = {name, option, kind, NULL};
    const bool started = supervisor_start(supervisor, "/proc/self/exe", command) == 0;
    if (started) {
        trial->wait_status = supervisor_wait(supervisor);
        run_dir_read(run_dir.path, keep_header, trial);
    }
    run_dir_deinit(&run_dir);
    return started;
}

static bool was_interrupted(int status) {
    const int number = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
    return number == SIGINT || number == SIGTERM || number == SIGHUP || number == SIGQUIT;
}

/* Returns why the trial failed, for the caller to free, or null. */
static char *trial_fault(const struct trial *trial) {
    const _Atomic uint64_t *counters = trial->header.counters;
    if (WIFSIGNALED(trial->wait_status))
        return WTERMSIG(trial->wait_status) == SIGALRM
                   ? text_copy("the load did not finish")
                   : text_format("the load died: %s", strsignal(WTERMSIG(trial->wait_status)));
    if (WEXITSTATUS(trial->wait_status) == EXIT_WRONG_RESULTS)
        return text_copy("the load got wrong results");
    if (trial->wait_status != 0)
        return text_copy("the load did not start");
    if (!trial->has_header)
        return text_copy("the shim was not loaded, or left no figures");
    if (trial->header.status != STATUS_ELIDING)
        return text_format("elision was off because %s", status_text(trial->header.status));
    /* In auto mode the real lock may well win, above all on a busy host. An rwlock's readers need
     * no translation, whichever mode is forced. */
    const uint64_t elided = trial->kind == KIND_RWLOCK || trial->mode == MODE_AUTO
                                ? figures_elided(counters)
                                : counters_sections(counters, trial->mode);
    if (trial->mode == MODE_AUTO || elided != 0)
        return NULL;
    const enum reason reason = figures_top_reason(counters + COUNTER_FALLBACK, 0);
    if (reason == REASON_NONE)
        return text_copy("no section finished in this mode");
    return text_format("no section finished in this mode; most %s", reason_text(reason));
}

static bool trial_print(const struct trial *trial) {
    const _Atomic uint64_t *counters = trial->header.counters;
    AUTO_FREE char *fault = trial_fault(trial);
    printf("%-6s  %-6s  ", kind_key(trial->kind), mode_name(trial->mode));
    if (fault != NULL)
        printf("FAILED: %s\n", fault);
    else
        printf("ok: results correct, %.1f%% of sections elided\n",
               figures_percent(figures_elided(counters), counters_total(counters)));
    fflush(stdout);
    return fault == NULL;
}

static int check(const char *shim) {
    static const enum mode modes[] = {MODE_SHARED, MODE_STM, MODE_AUTO};
    if (!preload_add(shim))
        return EXIT_FAILED;
    host_describe(stdout);
    printf("Shim:      %s\n\n", shim);
    fflush(stdout);
    /* The trials are of the host, not of its policy or of what earlier runs have stored. */
    if (setenv(ENV_NO_DAEMON, "1", 1) != 0 || setenv(ENV_CACHE, "off", 1) != 0 ||
        unsetenv(ENV_POLICY) != 0)
        return EXIT_FAILED;

    struct supervisor supervisor;
    supervisor_init(&supervisor);
    bool works = true;
    for (enum lock_kind kind = KIND_MUTEX; kind <= KIND_RWLOCK; kind++) {
        for (size_t i = 0; i < sizeof modes / sizeof *modes; i++) {
            struct trial trial = {.kind = kind, .mode = modes[i]};
            if (!trial_run(&trial, &supervisor))
                return EXIT_FAILED;
            if (was_interrupted(trial.wait_status))
                supervisor_exit_as(trial.wait_status);
            works = trial_print(&trial) && works;
        }
    }
    printf("\nSoftware elision %s on this host.\n", works ? "works" : "does not work");
    return works ? 0 : EXIT_FAILED;
}

int main(int argc, char **argv) {
    if (argc == 2)
        return check(argv[1]);
    if (argc == 3 && strcmp(argv[1], "--load") == 0) {
        alarm(TIMEOUT_SECONDS);
        return workload_run(strcmp(argv[2], kind_key(KIND_RWLOCK)) == 0) ? 0 : EXIT_WRONG_RESULTS;
    }
    complain("run this through 'sle-exec --check'");
    return EXIT_FAILED;
}
