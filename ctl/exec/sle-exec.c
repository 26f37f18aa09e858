/* sle-exec: runs a program with the shim preloaded. See docs/sle-exec.md. */
#include "ctl/exec/inspect.h"
#include "ctl/exec/options.h"
#include "ctl/exec/stats.h"
#include "ctl/launch/preload.h"
#include "ctl/launch/program.h"
#include "ctl/launch/supervise.h"
#include "htm/rtm.h"
#include "util/install_path.h"
#include "util/text.h"

#include <stdio.h>
#include <unistd.h>

static void check_rtm(void) {
    const enum rtm_support rtm = rtm_probe();
    if (rtm != RTM_WORKING)
        complain("htm mode is not available, as RTM is %s; running on the real locks",
                 rtm_support_text(rtm));
}

static int run(const struct options *options) {
    AUTO_FREE char *path = NULL;
    const int failure = program_find(options->command[0], &path);
    if (failure != 0)
        return failure;
    AUTO_FREE char *shim = install_path_find(SHIM_NAME);
    if (shim == NULL || !options_export(options))
        return EXIT_FAILED;

    /* A program that only ignores LD_PRELOAD, such as a static one, still gets the variable, so
     * that its children are elided. */
    const enum obstacle obstacle = inspect_program(path);
    if (obstacle_rejects_shim(obstacle))
        preload_remove();
    else if (!preload_add(shim))
        return EXIT_FAILED;

    if (obstacle != OBSTACLE_NONE)
        complain("cannot help '%s': it %s; running it as it is", options->command[0],
                 obstacle_text(obstacle));
    else if (options->mode == MODE_HTM)
        check_rtm();

    const bool counts = options->stats || options->stats_json != NULL;
    if (counts && options->profile != NULL)
        complain("nothing is elided while a profile is taken, so the statistics will be empty");
    if (counts || options->profile != NULL)
        supervisor_exit_as(stats_run(options, path));
    return program_exec(path, options->command);
}

static int check(const struct options *options) {
    AUTO_FREE char *shim = install_path_find(SHIM_NAME);
    AUTO_FREE char *checker = shim != NULL ? install_path_find(CHECK_NAME) : NULL;
    if (checker == NULL || !options_export(options))
        return EXIT_FAILED;
    preload_remove();
    execl(checker, "sle-exec", shim, NULL);
    complain("cannot run %s: %m", checker);
    return EXIT_FAILED;
}

int main(int argc, char **argv) {
    struct options options;
    if (!options_parse(&options, argc, argv))
        return EXIT_FAILED;
    switch (options.action) {
    case ACTION_RUN:
        return run(&options);
    case ACTION_CHECK:
        return check(&options);
    case ACTION_HELP:
        options_print_help();
        break;
    case ACTION_VERSION:
        puts("sle-exec " SLE_VERSION);
        break;
    }
    if (fflush(stdout) == 0)
        return 0;
    complain("cannot write to standard output: %m");
    return EXIT_FAILED;
}
