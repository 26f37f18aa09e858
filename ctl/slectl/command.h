/* What slectl's commands get from the command line. Each returns the exit status. */
#pragma once

#include "analysis/sim/simulate.h"

#include <stdbool.h>
#include <stdint.h>

enum { EXIT_USAGE = 2 };

struct arguments {
    bool json;
    bool watch;
    double interval; /* in seconds */
    uint32_t count;  /* of reports under --watch, or 0 for no end */
    uint32_t pid;    /* or 0 */
    uint64_t lock;   /* or 0 */
    const char *site;
    const char *program;
    const char *output, *html, *pprof, *dot; /* files to write, or null */
    const char *symbols;                     /* a folder, or null */
    double seconds;
    bool all;
    bool list;
    uint32_t cores[SIM_MAX_CORES];
    uint32_t core_count;
    const char *schemes; /* separated by commas, or null */
    double transfer_ns;  /* 0 for the profile's, and negative for this host's */
    uint64_t seed;
    char **files; /* ends in null */
};

int command_stat(const struct arguments *arguments);
int command_blacklist_add(const struct arguments *arguments);
int command_blacklist_remove(const struct arguments *arguments);
int command_blacklist_list(const struct arguments *arguments);
int command_off(const struct arguments *arguments);
int command_on(const struct arguments *arguments);
int command_policy_show(const struct arguments *arguments);
int command_policy_check(const struct arguments *arguments);
int command_policy_reload(const struct arguments *arguments);
int command_cache_list(const struct arguments *arguments);
int command_cache_clear(const struct arguments *arguments);
int command_metrics(const struct arguments *arguments);
int command_profile(const struct arguments *arguments);
int command_report(const struct arguments *arguments);
int command_tune(const struct arguments *arguments);
int command_simulate(const struct arguments *arguments);
