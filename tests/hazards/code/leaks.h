/* Finds blocks that a restarted section allocated and nobody freed. */
#pragma once

#include "hazard.h"

#include <malloc.h>

/* With blocks of this size, restarts at this rate would leak several times the slack. */
enum { BLOCK_BYTES = 600, RESTART_PERIOD = 61, SLACK_BYTES = 128 << 10 };

static inline void sometimes_restart(long round) {
    if (every(RESTART_PERIOD, round))
        CHECK(getpid() > 0);
}

/* The first run is for what is allocated once in a process. */
static inline void run_twice_without_leaks(void (*first)(int id), void (*member)(int id)) {
    team_run(2, first);
    size_t before = mallinfo2().uordblks;
    team_run(2, member);
    CHECK(mallinfo2().uordblks < before + SLACK_BYTES);
}

static inline void run_without_leaks(void (*member)(int id)) {
    run_twice_without_leaks(heat_member, member);
}
