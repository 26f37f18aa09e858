/* sle-exec's command line, with defaults from the SLE_* variables. */
#pragma once

#include "htm/names.h"
#include "shm/settings.h"

enum action { ACTION_RUN, ACTION_CHECK, ACTION_HELP, ACTION_VERSION };

struct options {
    enum action action;
    enum mode mode;
    enum safety safety;
    enum engine engine;
    enum acquire acquire;
    enum htm_scheme htm_scheme; /* these two are their enum's count if not given */
    enum htm_lock_kind htm_lock;
    bool tags;
    bool has_safety;  /* even the default level, once given, rules out a fast level in policy */
    bool has_acquire; /* the user chose, and so overrides policy even with the default */
    bool has_tags;
    bool stats;
    bool no_daemon;
    bool perf_map;
    const char *stats_json; /* or null */
    const char *profile;    /* or null */
    const char *policy;     /* or null */
    char **command;         /* the program and its arguments */
};

/* Complains and returns false if an option or a variable is bad. */
bool options_parse(struct options *options, int argc, char **argv);

/* Puts the settings that the shim reads into the environment. */
bool options_export(const struct options *options);

void options_print_help(void);
