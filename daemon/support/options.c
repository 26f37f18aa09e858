#include "daemon/support/options.h"

#include "proto/client.h"
#include "shm/settings.h"
#include "util/text.h"

#include <getopt.h>
#include <stddef.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#define HOST_STATE_DIR "/var/lib/sled"

enum { EXIT_USAGE = 2, HELP_COLUMN = 32 };

static const struct {
    const char *name;
    const char *argument;
    size_t field;
    const char *help;
} table[] = {
    {"socket", "PATH", offsetof(struct options, socket),
     "listen here ($" ENV_SOCKET " or " DEFAULT_SOCKET ")"},
    {"state-dir", "DIR", offsetof(struct options, state_dir),
     "keep the blacklist and the store here (" HOST_STATE_DIR ")"},
    {"config", "FILE", offsetof(struct options, config),
     "read this and conf.d beside it (" HOST_POLICY ")"},
    {"bus", "system|ADDRESS", offsetof(struct options, bus), "also serve on this D-Bus (none)"},
};

enum { VALUED = sizeof table / sizeof *table, OPTION_HELP = VALUED, OPTION_VERSION, OPTION_COUNT };

static void print_help(void) {
    puts("Usage: sled [OPTION...]\n"
         "Watches and steers the programs that run under sle-exec. Stays in the foreground.\n");
    for (size_t i = 0; i < VALUED; i++) {
        AUTO_FREE char *usage = text_format("  --%s %s", table[i].name, table[i].argument);
        printf("%-*s%s\n", HELP_COLUMN, usage, table[i].help);
    }
    puts("  --help, --version\n\nSIGHUP reloads the policy. See sled(8).");
}

static char *find_state_dir(void) {
    const char *state = getenv("XDG_STATE_HOME");
    const char *home = getenv("HOME");
    if (geteuid() == 0 || access(HOST_STATE_DIR, W_OK) == 0)
        return text_copy(HOST_STATE_DIR);
    if (state != NULL && *state == '/')
        return text_format("%s/sled", state);
    if (home != NULL && *home == '/')
        return text_format("%s/.local/state/sled", home);
    return text_copy(HOST_STATE_DIR);
}

static _Noreturn void refuse(const char *fault, const char *word) {
    complain("%s '%s'; try 'sled --help'", fault, word);
    exit(EXIT_USAGE);
}

void options_init(struct options *options, int argc, char **argv) {
    struct option known[OPTION_COUNT + 1] = {
        [OPTION_HELP] = {"help", no_argument, NULL, OPTION_HELP},
        [OPTION_VERSION] = {"version", no_argument, NULL, OPTION_VERSION},
    };
    for (int i = 0; i < VALUED; i++)
        known[i] = (struct option){table[i].name, required_argument, NULL, i};
    *options = (struct options){.socket = client_socket_path()};
    for (int code, at = optind; (code = getopt_long(argc, argv, "+:", known, NULL)) != -1;
         at = optind) {
        if (code == OPTION_HELP)
            print_help();
        if (code == OPTION_VERSION)
            puts("sled " SLE_VERSION);
        if (code == OPTION_HELP || code == OPTION_VERSION)
            exit(EXIT_SUCCESS);
        if (code == '?')
            refuse("unknown option", argv[at]);
        if (code == ':' || *optarg == '\0')
            refuse("a value must follow", argv[at]);
        *(const char **)((char *)options + table[code].field) = optarg;
    }
    if (optind < argc)
        refuse("unexpected argument", argv[optind]);
    if (options->state_dir == NULL)
        options->state_dir = options->default_state_dir = find_state_dir();
}

void options_deinit(struct options *options) {
    free(options->default_state_dir);
}
