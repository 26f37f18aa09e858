/* Writes the families. Every label value is from a fixed list or from the host's policy, so no
 * client can add a series or put text into one. */
#pragma once

#include "daemon/state/account.h"

struct program_figures {
    char *name;
    uint64_t processes;
    struct totals totals;
};

/* What one caller may see. */
struct metrics_view {
    struct totals totals;
    uint64_t processes[STATUS_COUNT];
    uint64_t unreadable;
    uint64_t entries;
    bool off;
    /* For administrators; otherwise null and none. */
    const struct sled *sled;
    const struct program_figures *programs;
    size_t program_count;
};

/* The caller frees the text. */
char *metrics_text(const struct metrics_view *view);
