#include "ctl/exec/options.h"

#include "ctl/exec/policy_file.h"
#include "util/text.h"

#include <getopt.h>
#include <stdio.h>
#include <stdlib.h>

enum option_code {
    OPTION_MODE = 256, /* above every short option */
    OPTION_SAFETY,
    OPTION_ENGINE,
    OPTION_ACQUIRE,
    OPTION_TAGS,
    OPTION_HTM_SCHEME,
    OPTION_HTM_LOCK,
    OPTION_STATS,
    OPTION_STATS_JSON,
    OPTION_NO_DAEMON,
    OPTION_PERF_MAP,
    OPTION_PROFILE,
    OPTION_POLICY,
    OPTION_CHECK,
    OPTION_HELP,
    OPTION_VERSION,
};

static const struct option long_options[] = {
    {"mode", required_argument, NULL, OPTION_MODE},
    {"safety", required_argument, NULL, OPTION_SAFETY},
    {"engine", required_argument, NULL, OPTION_ENGINE},
    {"acquire", required_argument, NULL, OPTION_ACQUIRE},
    {"tags", required_argument, NULL, OPTION_TAGS},
    {"htm-scheme", required_argument, NULL, OPTION_HTM_SCHEME},
    {"htm-lock", required_argument, NULL, OPTION_HTM_LOCK},
    {"stats", no_argument, NULL, OPTION_STATS},
    {"stats-json", required_argument, NULL, OPTION_STATS_JSON},
    {"no-daemon", no_argument, NULL, OPTION_NO_DAEMON},
    {"perf-map", no_argument, NULL, OPTION_PERF_MAP},
    {"profile", required_argument, NULL, OPTION_PROFILE},
    {"policy", required_argument, NULL, OPTION_POLICY},
    {"check", no_argument, NULL, OPTION_CHECK},
    {"help", no_argument, NULL, OPTION_HELP},
    {"version", no_argument, NULL, OPTION_VERSION},
    {0},
};

void options_print_help(void) {
    fputs("Usage: sle-exec [OPTION...] [--] PROGRAM [ARG...]\n"
          "Run PROGRAM so that critical sections which do not conflict run at the same time.\n"
          "\n"
          "  --mode MODE        auto (the default) measures each lock and keeps what is fastest;\n"
          "                     lock, shared, stm and htm force one way to run sections\n"
          "  --safety LEVEL     default checks every elided load; strict also helps find races;\n"
          "                     fast checks none, on conditions that sle-exec(1) gives\n"
          "  --engine ENGINE    what runs stm sections: auto, serial, coarse, striped, orec,\n"
          "                     counting or emitted\n"
          "  --acquire WHEN     the orec engine takes what it writes: lazy (the default) or eager\n"
          "  --tags on|off      whether accesses that prove to be private skip their barriers\n"
          "  --htm-scheme NAME  what a hardware transaction does after an abort: scm (the\n"
          "                     default), retry, plain, or an unsafe slr scheme; see sle-exec(1)\n"
          "  --htm-lock KIND    where scm queues: mcs (the default), ticket, clh or ttas\n"
          "  --stats            at the end, say on stderr what was elided and what was not\n"
          "  --stats-json FILE  write the same figures to FILE, a line of JSON for each process\n"
          "  --profile FILE     record a profile, for slectl report, tune and simulate\n"
          "  --perf-map         name translated code for perf, in /tmp/perf-PID.map\n"
          "  --policy FILE      also obey this policy file; see sled.conf(5)\n"
          "  --no-daemon        do not contact sled, and leave out the host's policy\n"
          "  --check            elide a small built-in load and say what works on this host\n"
          "  --help             show this text\n"
          "  --version          show the version\n"
          "\n"
          "Defaults come from SLE_MODE, SLE_SAFETY, SLE_ENGINE, SLE_ACQUIRE, SLE_TAGS,\n"
          "SLE_HTM_SCHEME, SLE_HTM_LOCK, SLE_STATS, SLE_STATS_JSON, SLE_PROFILE, SLE_PERF_MAP,\n"
          "SLE_POLICY and SLE_NO_DAEMON. The exit status is the program's, or 125 if sle-exec\n"
          "fails, 126 if the program cannot be run and 127 if it is not found.\n",
          stdout);
}

/* An empty variable counts as unset. */
static const char *variable(const char *name) {
    const char *value = getenv(name);
    return value != NULL && value[0] != '\0' ? value : NULL;
}

/* The options that take one of a few words, in the order of their codes. */
static const struct {
    const char *option;
    const char *variable;
    const char *words;
} choices[] = {
    {"--mode", ENV_MODE, MODE_WORDS},
    {"--safety", ENV_SAFETY, SAFETY_WORDS},
    {"--engine", ENV_ENGINE, ENGINE_WORDS},
    {"--acquire", ENV_ACQUIRE, ACQUIRE_WORDS},
    {"--tags", ENV_TAGS, TOGGLE_WORDS},
    {"--htm-scheme", ENV_HTM_SCHEME, HTM_SCHEME_WORDS},
    {"--htm-lock", ENV_HTM_LOCK, HTM_LOCK_WORDS},
};

enum { CHOICES = sizeof choices / sizeof *choices };

static bool parse_choice(struct options *options, int code, const char *text) {
    switch (code) {
    case OPTION_MODE:
        return mode_parse(text, &options->mode);
    case OPTION_SAFETY:
        options->has_safety = true;
        return safety_parse(text, &options->safety);
    case OPTION_ENGINE:
        return engine_parse(text, &options->engine);
    case OPTION_ACQUIRE:
        options->has_acquire = true;
        return acquire_parse(text, &options->acquire);
    case OPTION_HTM_SCHEME:
        return htm_scheme_parse(text, &options->htm_scheme);
    case OPTION_HTM_LOCK:
        return htm_lock_parse(text, &options->htm_lock);
    default:
        options->has_tags = true;
        return toggle_parse(text, &options->tags);
    }
}

static bool choose(struct options *options, int choice, const char *source, const char *text) {
    if (text == NULL || parse_choice(options, OPTION_MODE + choice, text))
        return true;
    complain("%s must be %s, not '%s'", source, choices[choice].words, text);
    return false;
}

static bool apply(struct options *options, int code, const char *word) {
    switch (code) {
    case OPTION_STATS:
        options->stats = true;
        return true;
    case OPTION_STATS_JSON:
        options->stats_json = optarg;
        return true;
    case OPTION_NO_DAEMON:
        options->no_daemon = true;
        return true;
    case OPTION_PERF_MAP:
        options->perf_map = true;
        return true;
    case OPTION_CHECK:
        options->action = ACTION_CHECK;
        return true;
    case 'h':
    case OPTION_HELP:
        options->action = ACTION_HELP;
        return true;
    case OPTION_VERSION:
        options->action = ACTION_VERSION;
        return true;
    case OPTION_PROFILE:
        options->profile = optarg;
        return true;
    case OPTION_POLICY:
        options->policy = optarg;
        return true;
    case ':':
        complain("option '%s' needs a value; try 'sle-exec --help'", word);
        return false;
    default:
        if (optopt >= OPTION_MODE)
            complain("option '%s' takes no value; try 'sle-exec --help'", word);
        else
            complain("unknown option '%s'; try 'sle-exec --help'", word);
        return false;
    }
}

bool options_parse(struct options *options, int argc, char **argv) {
    *options = (struct options){
        .mode = MODE_AUTO,
        .tags = true,
        .htm_scheme = HTM_SCHEME_COUNT,
        .htm_lock = HTM_LOCK_KIND_COUNT,
        .stats = switch_is_on(getenv(ENV_STATS)),
        .no_daemon = switch_is_on(getenv(ENV_NO_DAEMON)),
        .perf_map = switch_is_on(getenv(ENV_PERF_MAP)),
        .stats_json = variable(ENV_STATS_JSON),
        .profile = variable(ENV_PROFILE),
        .policy = variable(ENV_POLICY),
    };
    bool given[CHOICES] = {false};
    while (optind < argc) {
        const char *word = argv[optind];
        const int code = getopt_long(argc, argv, "+:h", long_options, NULL);
        if (code == -1)
            break;
        const int choice = code - OPTION_MODE;
        if (choice >= 0 && choice < CHOICES) {
            given[choice] = true;
            if (!choose(options, choice, choices[choice].option, optarg))
                return false;
        } else if (!apply(options, code, word)) {
            return false;
        }
        if (options->action == ACTION_HELP || options->action == ACTION_VERSION)
            return true;
    }
    for (int choice = 0; choice < CHOICES; choice++) {
        const char *name = choices[choice].variable;
        if (!given[choice] && !choose(options, choice, name, variable(name)))
            return false;
    }

    options->command = argv + optind;
    if (options->action == ACTION_CHECK && optind < argc) {
        complain("--check runs a built-in load and takes no program");
        return false;
    }
    if (options->action == ACTION_RUN && optind >= argc) {
        complain("no program given; try 'sle-exec --help'");
        return false;
    }
    return true;
}

/* The shim needs no variable for a default, so the environment changes as little as it can. */
static bool export_unless(bool is_default, const char *name, const char *value) {
    return (is_default ? unsetenv(name) : setenv(name, value, 1)) == 0;
}

bool options_export(const struct options *options) {
    const bool done =
        export_unless(options->mode == MODE_AUTO, ENV_MODE, mode_name(options->mode)) &&
        export_unless(!options->has_safety, ENV_SAFETY, safety_name(options->safety)) &&
        export_unless(options->engine == ENGINE_AUTO, ENV_ENGINE, engine_name(options->engine)) &&
        export_unless(!options->has_acquire, ENV_ACQUIRE, acquire_name(options->acquire)) &&
        export_unless(!options->has_tags, ENV_TAGS, toggle_name(options->tags)) &&
        export_unless(options->htm_scheme == HTM_SCHEME_COUNT, ENV_HTM_SCHEME,
                      htm_scheme_name(options->htm_scheme)) &&
        export_unless(options->htm_lock == HTM_LOCK_KIND_COUNT, ENV_HTM_LOCK,
                      htm_lock_name(options->htm_lock)) &&
        export_unless(!options->no_daemon, ENV_NO_DAEMON, "1") &&
        export_unless(!options->perf_map, ENV_PERF_MAP, "1") &&
        /* sle-exec does the reporting, so the shim must not. */
        unsetenv(ENV_STATS) == 0 && unsetenv(ENV_STATS_JSON) == 0 && unsetenv(ENV_PROFILE) == 0;
    if (!done)
        complain("cannot change the environment: %m");
    return done && (options->policy == NULL || policy_file_export(options->policy));
}
