/* The program's own lock, as glibc 2.36 takes it: a mutex and an rwlock sleep on a futex as soon as
 * they have to wait, and an rwlock prefers readers. */
#pragma once

#include "analysis/sim/machine/memory.h"
#include "analysis/sim/trace/trace.h"

struct futex {
    struct cell bucket; /* the kernel's */
    struct queue sleepers;
};

/* An rwlock's writers first compete for `state`, as for a mutex. */
struct glibc_lock {
    struct cell cell; /* holds the next four */
    enum { LOCK_FREE, LOCK_HELD, LOCK_AWAITED } state;
    uint32_t readers; /* inside, or waiting for the write phase to end */
    bool write_phase;
    bool phase_awaited;
    struct futex for_state;
    struct futex for_phase;
};

/* For a core that has the lock's line. */
static inline bool glibc_is_free(const struct glibc_lock *lock, enum lock_mode kind) {
    return lock->state == LOCK_FREE && (kind == LOCK_AS_READ || lock->readers == 0);
}

bool glibc_try(struct core *core, struct glibc_lock *lock, enum lock_mode kind);
void glibc_take(struct core *core, struct glibc_lock *lock, enum lock_mode kind);
void glibc_release(struct core *core, struct glibc_lock *lock, enum lock_mode kind);

/* Spins until it has seen the lock free. Returns false at the deadline. */
bool glibc_await(struct core *core, struct glibc_lock *lock, enum lock_mode kind, ticks deadline);
