/* Proof that a sandboxed section has seen what no holder of the lock could. As in witness.h, it
 * loads from a page that nothing else touches, and no restart makes that page absent again. */
#pragma once

#include "hazard.h"

/* The first few may end at code that has no translation yet. */
enum { GLIMPSES = 256, ENOUGH_GLIMPSES = 16 };

static const char *glimpse_pages;
static time_t glimpse_epoch;

static inline void glimpses_start(void) {
    glimpse_pages = map_pages((size_t)GLIMPSES * PAGE, MAP_SHARED);
    glimpse_epoch = time(NULL);
}

/* Has no branch, so that it needs no new translation. */
static inline void glimpse(long seen, long round) {
    __asm__("neg %0; sbb %0, %0" : "+r"(seen) : : "cc");
    const long page = seen & (1 + round % (GLIMPSES - 1));
    __asm__ volatile("cmpb $0, %0" : : "m"(glimpse_pages[page * PAGE]) : "cc");
}

/* In how many different rounds, up to GLIMPSES - 1. */
static inline long glimpses(void) {
    unsigned char present[GLIMPSES];
    OK(mincore((void *)(uintptr_t)glimpse_pages, (size_t)GLIMPSES * PAGE, present));
    long count = 0;
    for (int page = 1; page < GLIMPSES; page++)
        count += present[page] & 1U;
    return count;
}

/* On a busy host the threads may not overlap for a while. */
static inline bool glimpses_are_awaited(void) {
    enum { PATIENCE_SECONDS = 45 };
    return getenv("PATIENT") != NULL && time(NULL) - glimpse_epoch < PATIENCE_SECONDS &&
           glimpses() < ENOUGH_GLIMPSES;
}

/* As team_busy(), with a quota that grows for as long as glimpses are awaited. */
static inline bool team_busy_or_awaited(long round, long *quota) {
    if (round == *quota && glimpses_are_awaited())
        *quota += *quota / 4 + 1;
    return team_busy(round, *quota);
}

static inline void glimpses_report(void) {
    if (glimpses() >= ENOUGH_GLIMPSES)
        CHECK(puts("glimpsed") >= 0);
}
