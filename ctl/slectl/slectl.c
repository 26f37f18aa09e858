/* slectl: shows and steers the programs that sled serves. See slectl(1). */
#include "ctl/slectl/command.h"
#include "shm/settings.h"
#include "util/text.h"

#include <ctype.h>
#include <errno.h>
#include <getopt.h>
#include <locale.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* What a command takes, besides --json and --socket. Options have these as their codes. */
enum takes {
    TAKES_PID_WORD = 1 << 8,
    TAKES_FILES = 1 << 9,
    TAKES_WATCH = 1 << 10,
    TAKES_INTERVAL = 1 << 11,
    TAKES_COUNT = 1 << 12,
    TAKES_PID = 1 << 13,
    TAKES_LOCK = 1 << 14,
    TAKES_SITE = 1 << 15,
    TAKES_PROGRAM = 1 << 16,
    TAKES_PROFILE = 1 << 17, /* one file, which is needed */
    TAKES_OUTPUT = 1 << 18,
    TAKES_SECONDS = 1 << 19,
    TAKES_HTML = 1 << 20,
    TAKES_PPROF = 1 << 21,
    TAKES_DOT = 1 << 22,
    TAKES_SYMBOLS = 1 << 23,
    TAKES_ALL = 1 << 24,
    TAKES_CORES = 1 << 25,
    TAKES_SCHEMES = 1 << 26,
    TAKES_TRANSFER = 1 << 27,
    TAKES_SEED = 1 << 28,
    TAKES_LIST = 1 << 29,
    TAKES_MACHINE = TAKES_CORES | TAKES_SCHEMES | TAKES_TRANSFER | TAKES_SEED,
    TAKES_PAGE = TAKES_PROFILE | TAKES_SYMBOLS | TAKES_HTML | TAKES_MACHINE,
    TAKES_PROCESS = TAKES_PID_WORD | TAKES_PID,
    TAKES_TARGET = TAKES_PID | TAKES_LOCK | TAKES_SITE | TAKES_PROGRAM,
};

static const struct command {
    const char *name;
    const char *verb; /* or null */
    int (*run)(const struct arguments *arguments);
    int takes;
} commands[] = {
    {"stat", NULL, command_stat, TAKES_PROCESS | TAKES_WATCH | TAKES_INTERVAL | TAKES_COUNT},
    {"blacklist", "add", command_blacklist_add, TAKES_TARGET},
    {"blacklist", "remove", command_blacklist_remove, TAKES_TARGET},
    {"blacklist", "list", command_blacklist_list, TAKES_PID},
    {"off", NULL, command_off, TAKES_PROCESS},
    {"on", NULL, command_on, TAKES_PROCESS},
    {"policy", "show", command_policy_show, 0},
    {"policy", "check", command_policy_check, TAKES_FILES},
    {"policy", "reload", command_policy_reload, 0},
    {"cache", "list", command_cache_list, 0},
    {"cache", "clear", command_cache_clear, 0},
    {"metrics", NULL, command_metrics, 0},
    {"profile", NULL, command_profile, TAKES_PROCESS | TAKES_SECONDS | TAKES_OUTPUT},
    {"report", NULL, command_report, TAKES_PAGE | TAKES_PPROF | TAKES_DOT | TAKES_ALL},
    {"tune", NULL, command_tune, TAKES_PROFILE | TAKES_SYMBOLS | TAKES_OUTPUT},
    {"simulate", NULL, command_simulate, TAKES_PAGE | TAKES_LIST},
    {0},
};

static const struct option options[] = {
    {"json", no_argument, NULL, 'j'},
    {"socket", required_argument, NULL, 's'},
    {"help", no_argument, NULL, 'h'},
    {"version", no_argument, NULL, 'v'},
    {"watch", no_argument, NULL, TAKES_WATCH},
    {"interval", required_argument, NULL, TAKES_INTERVAL},
    {"count", required_argument, NULL, TAKES_COUNT},
    {"pid", required_argument, NULL, TAKES_PID},
    {"lock", required_argument, NULL, TAKES_LOCK},
    {"site", required_argument, NULL, TAKES_SITE},
    {"program", required_argument, NULL, TAKES_PROGRAM},
    {"output", required_argument, NULL, TAKES_OUTPUT},
    {"seconds", required_argument, NULL, TAKES_SECONDS},
    {"html", required_argument, NULL, TAKES_HTML},
    {"pprof", required_argument, NULL, TAKES_PPROF},
    {"dot", required_argument, NULL, TAKES_DOT},
    {"symbols", required_argument, NULL, TAKES_SYMBOLS},
    {"all", no_argument, NULL, TAKES_ALL},
    {"cores", required_argument, NULL, TAKES_CORES},
    {"schemes", required_argument, NULL, TAKES_SCHEMES},
    {"transfer-ns", required_argument, NULL, TAKES_TRANSFER},
    {"seed", required_argument, NULL, TAKES_SEED},
    {"list", no_argument, NULL, TAKES_LIST},
    {0},
};

static const char help[] =
    "Usage: slectl [--json] [--socket PATH] COMMAND\n"
    "Show and steer the programs that run under sle-exec.\n"
    "\n"
    "  stat [PID]               processes and their hottest locks\n"
    "      --watch              again and again, every --interval SECONDS, up to --count N\n"
    "  blacklist add TARGET     never elide a lock, a site or a program\n"
    "  blacklist remove TARGET  allow it again\n"
    "  blacklist list           every entry with its reason and state, or those of --pid PID\n"
    "  off [PID]                stop eliding, in one process or in all\n"
    "  on [PID]                 resume\n"
    "  policy show              the settings in force, and where each came from\n"
    "  policy check [FILE...]   read policy files and report faults; needs no daemon\n"
    "  policy reload            make sled read its files again\n"
    "  cache list               stored translations\n"
    "  cache clear              remove them\n"
    "  metrics                  OpenMetrics text\n"
    "  profile PID -o FILE      profile a running process for --seconds N, or else 10\n"
    "\n"
    "These read a profile, and need no daemon. --symbols DIR has another host's binaries.\n"
    "  report FILE              which lock hurts, whether elision helps, what is in the way\n"
    "      --all                every row of the tables\n"
    "      --html OUT           write a page with tables, graphs and simulated curves\n"
    "      --pprof OUT          write the timings for pprof\n"
    "      --dot OUT            write the abort graph for Graphviz\n"
    "  tune FILE -o POLICY      choose eager or lazy acquisition for each site\n"
    "  simulate FILE            replay it on a modelled machine\n"
    "      --cores N[,N...]     from 1 to 256\n"
    "      --schemes A[,B...]   instead of all those that --list shows\n"
    "      --transfer-ns N|host the time to move a cache line, instead of the profile's\n"
    "      --seed N             for spurious aborts and back-off\n"
    "      --html OUT           write the report's page with these curves\n"
    "\n"
    "TARGET is one of\n"
    "  --pid PID --lock ADDRESS\n"
    "  --site SYMBOL|FILE:LINE|IMAGE+OFFSET [--program PROGRAM]\n"
    "  --program PATH|NAME|GLOB\n"
    "\n"
    "  --json                   print JSON\n"
    "  --socket PATH            where sled listens; else SLE_SOCKET, else " DEFAULT_SOCKET "\n"
    "  --help, --version\n"
    "\n"
    "The exit status is 0 for success, 1 for failure and 2 for a bad command line.\n";

/* Returns 0 unless the text is a number from 1 to `most`. */
static uint64_t positive(const char *text, int base, uint64_t most) {
    char *end = NULL;
    errno = 0;
    const uint64_t value = strtoull(text, &end, base);
    return isxdigit((unsigned char)text[0]) && *end == '\0' && errno == 0 && value <= most ? value
                                                                                           : 0;
}

static bool expect(bool is_good, const char *what, const char *text) {
    if (!is_good)
        complain("%s, not '%s'", what, text);
    return is_good;
}

static bool set_cores(struct arguments *arguments, const char *text) {
    AUTO_FREE char *words = text_copy(text);
    for (char *rest = words, *word; (word = strsep(&rest, ",")) != NULL;) {
        const uint32_t cores = (uint32_t)positive(word, 10, SIM_MAX_CORES);
        if (!expect(cores != 0, "--cores must be numbers from 1 to 256, between commas", text))
            return false;
        uint32_t at = 0;
        while (at < arguments->core_count && arguments->cores[at] != cores)
            at++;
        arguments->cores[at] = cores;
        arguments->core_count += at == arguments->core_count;
    }
    return true;
}

/* Where an option's text goes as it is, or null. */
static const char **text_of(struct arguments *arguments, int code) {
    switch (code) {
    case TAKES_SITE:
        return &arguments->site;
    case TAKES_PROGRAM:
        return &arguments->program;
    case TAKES_OUTPUT:
        return &arguments->output;
    case TAKES_HTML:
        return &arguments->html;
    case TAKES_PPROF:
        return &arguments->pprof;
    case TAKES_DOT:
        return &arguments->dot;
    case TAKES_SYMBOLS:
        return &arguments->symbols;
    case TAKES_SCHEMES:
        return &arguments->schemes;
    default:
        return NULL;
    }
}

static bool set_value(struct arguments *arguments, int code, const char *text) {
    char *end = NULL;
    switch (code) {
    case TAKES_PID:
        arguments->pid = (uint32_t)positive(text, 10, INT32_MAX);
        return expect(arguments->pid != 0, "PID must be a number from 'slectl stat'", text);
    case TAKES_LOCK:
        arguments->lock =
            positive(text, text[strspn(text, "0123456789")] == '\0' ? 10 : 16, UINT64_MAX);
        return expect(arguments->lock != 0, "--lock must be an address from 'slectl stat'", text);
    case TAKES_COUNT:
        arguments->count = (uint32_t)positive(text, 10, UINT32_MAX);
        return expect(arguments->count != 0, "--count must be a positive number", text);
    case TAKES_INTERVAL:
        arguments->interval = strtod(text, &end);
        return expect(*end == '\0' && arguments->interval >= 0.01 && arguments->interval <= 86400,
                      "--interval must be from 0.01 to 86400 seconds", text);
    case TAKES_SECONDS:
        arguments->seconds = strtod(text, &end);
        return expect(*end == '\0' && arguments->seconds >= 0.01 && arguments->seconds <= 86400,
                      "--seconds must be from 0.01 to 86400", text);
    case TAKES_CORES:
        return set_cores(arguments, text);
    case TAKES_TRANSFER:
        arguments->transfer_ns = strcmp(text, "host") == 0 ? -1 : strtod(text, &end);
        return expect(end == NULL || (*end == '\0' && arguments->transfer_ns >= 1 &&
                                      arguments->transfer_ns <= SIM_MAX_TRANSFER_NS),
                      "--transfer-ns must be from 1 to 100000, or 'host'", text);
    case TAKES_SEED:
        arguments->seed = positive(text, 10, UINT64_MAX);
        return expect(arguments->seed != 0 || strcmp(text, "0") == 0,
                      "--seed must be a whole number", text);
    default:
        if (text_of(arguments, code) != NULL)
            *text_of(arguments, code) = text;
        return true;
    }
}

static const char *option_name(int codes) {
    const struct option *option = options;
    while (option->val < TAKES_PID_WORD || (option->val & codes) == 0)
        option++;
    return option->name;
}

/* Steps over the command's words. */
static const struct command *find_command(char ***words) {
    const char *name = (*words)[0];
    if (name == NULL) {
        complain("no command given; try 'slectl stat' or 'slectl --help'");
        return NULL;
    }
    const char *verb = (*words)[1] != NULL ? (*words)[1] : "";
    AUTO_FREE char *verbs = NULL;
    for (const struct command *command = commands; command->name != NULL; command++) {
        if (strcmp(name, command->name) != 0)
            continue;
        if (command->verb == NULL || strcmp(verb, command->verb) == 0) {
            *words += command->verb == NULL ? 1 : 2;
            return command;
        }
        AUTO_FREE char *earlier = verbs;
        verbs = earlier != NULL ? text_format("%s, %s", earlier, command->verb)
                                : text_copy(command->verb);
    }
    if (verbs != NULL)
        complain("'%s' must be followed by one of: %s", name, verbs);
    else
        complain("unknown command '%s'; try 'slectl --help'", name);
    return NULL;
}

/* `given` has the options that were used. */
static int run_command(struct arguments *arguments, int given, char **words) {
    const struct command *command = find_command(&words);
    if (command == NULL)
        return EXIT_USAGE;
    if ((given & ~command->takes) != 0) {
        complain("--%s does not go with this command; try 'slectl --help'",
                 option_name(given & ~command->takes));
        return EXIT_USAGE;
    }
    if ((command->takes & TAKES_PID_WORD) != 0 && arguments->pid == 0 && *words != NULL &&
        !set_value(arguments, TAKES_PID, *words++))
        return EXIT_USAGE;
    arguments->files = words;
    arguments->all = (given & TAKES_ALL) != 0;
    arguments->list = (given & TAKES_LIST) != 0;
    if ((command->takes & TAKES_PROFILE) != 0 && !arguments->list && *words++ == NULL) {
        complain("'%s' needs a profile; record one with 'sle-exec --profile FILE PROGRAM'",
                 command->name);
        return EXIT_USAGE;
    }
    if ((command->takes & TAKES_FILES) == 0 && *words != NULL) {
        complain("unexpected argument '%s'; try 'slectl --help'", *words);
        return EXIT_USAGE;
    }
    arguments->watch = (given & (TAKES_WATCH | TAKES_INTERVAL | TAKES_COUNT)) != 0;
    return command->run(arguments);
}

static int run(int argc, char **argv) {
    struct arguments arguments = {.interval = 1, .seconds = 10};
    int given = 0;
    for (int code; (code = getopt_long(argc, argv, ":ho:", options, NULL)) != -1;) {
        code = code == 'o' ? TAKES_OUTPUT : code;
        if (code == 'h' || code == 'v') {
            fputs(code == 'h' ? help : "slectl " SLE_VERSION "\n", stdout);
            return EXIT_SUCCESS;
        }
        if (code == 'j') {
            arguments.json = true;
        } else if (code == 's') {
            setenv(ENV_SOCKET, optarg, 1);
        } else if (code == ':' || code == '?') {
            complain("option '%s' %s; try 'slectl --help'", argv[optind - 1],
                     code == ':' ? "needs a value" : "is not known");
            return EXIT_USAGE;
        } else if ((given & code) != 0) {
            complain("--%s was given twice; run one command for each", option_name(code));
            return EXIT_USAGE;
        } else if (set_value(&arguments, code, optarg)) {
            given |= code;
        } else {
            return EXIT_USAGE;
        }
    }
    return run_command(&arguments, given, argv + optind);
}

int main(int argc, char **argv) {
    setlocale(LC_CTYPE, "C.UTF-8"); /* the output is UTF-8, and columns need its widths */
    const int status = run(argc, argv);
    if (fflush(stdout) == 0 && !ferror(stdout))
        return status;
    complain("cannot write to standard output: %m");
    return EXIT_FAILURE;
}
