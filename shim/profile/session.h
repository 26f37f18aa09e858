/* One profile of the process, from getting a ring to letting go of it. */
#pragma once

#include "shim/state/lock_filter.h"
#include "shm/ring.h"

struct session {
    struct ring *ring;
    _Atomic uint32_t serial; /* of the profile that is being taken, or 0 */
    uint32_t tracing;        /* the share of the time that it may cost */
    uint32_t cpus;
    uint64_t started;
    uint64_t clock_cost; /* what reading the clock twice adds to a measurement */
};

extern struct session session HIDDEN;

/* A forked child has the parent's `session`, but not its memory. */
static inline bool session_is_on(void) {
    return load_acquire(&lock_filter.profile_flag) != 0 && load_acquire(&session.serial) != 0;
}

/* Reads the clock once all earlier instructions have finished. */
static inline uint64_t session_clock(void) {
    __builtin_ia32_lfence();
    return cpu_ticks();
}

/* Answers sled's request for a profile, and ends a profile whose recorder has gone. Returns whether
 * one is on. */
bool session_review(void);

/* Hands an event to the recorder, and after it `more_size` bytes that the event's size includes.
 * Returns false if there was no room. */
bool session_emit(const struct event *event, const void *more, size_t more_size);
