/* Names for the races that a process has noticed. */
#pragma once

#include "util/symbols/symbols.h"

struct race_names {
    struct lock_names data; /* the variable, and the code that read it */
    struct lock_names lock;
};

uint32_t races_count(const struct shm_summary *summary);

void race_names_init(struct race_names *names, struct symbols *symbols,
                     const struct shm_summary *summary, const struct shm_race *race);
void race_names_deinit(struct race_names *names);
