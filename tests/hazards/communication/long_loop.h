/* A loop without `pause` that is short while its path is learnt, and then runs until another thread
 * ends it. The long run takes no branch that the short ones did not. */
#pragma once

#include "hazard.h"

#include <limits.h>

static long loop_limit = 4;

OUTLINED void loop_run(void) {
    for (long i = 0; i < LOAD(loop_limit); i++)
        delay(1);
}

/* Calls `section`, which must call loop_run(), many times briefly and then once at length. */
static inline void loop_repeat(void (*section)(void)) {
    for (long round = 0; round <= rounds; round++) {
        if (round == rounds)
            STORE(loop_limit, LONG_MAX);
        section();
    }
}

/* Returns when the long run has very probably begun. */
static inline void loop_await(void) {
    AWAIT(LOAD(loop_limit) == LONG_MAX);
    usleep(20000);
}

static inline void loop_end(void) {
    STORE(loop_limit, 0);
}
