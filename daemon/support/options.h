/* sled's command line. */
#pragma once

#include <stdbool.h>

struct options {
    const char *socket;
    const char *state_dir;
    const char *config; /* null for the host's policy */
    const char *bus;    /* "system", a D-Bus address, or null for none */
    char *default_state_dir;
};

/* Ends the process after --help, --version or a mistake. */
void options_init(struct options *options, int argc, char **argv);
void options_deinit(struct options *options);
