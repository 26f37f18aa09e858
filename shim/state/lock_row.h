/* All that is kept for one lock, found by its row number. The part that other processes read is in
 * the segment, and the rest is in `rows`. */
#pragma once

#include "shim/state/chooser_state.h"
#include "shim/state/plan_ops.h"
#include "shim/state/process.h"

enum { NO_ROW = SHM_LOCKS, PLAN_STATE_BYTES = 32 };

/* About what it costs to fetch a lock's cache line from another core. */
#define TRANSFER_TICKS (MICROSECONDS(1) / 8)

/* A majority vote on which call path the lock's record names. */
struct vote {
    const struct path *_Atomic path;
    _Atomic uint32_t votes;
};

struct lock_row {
    /* Read by many sections and seldom written. */
    alignas(SHM_LINE) const struct lock_type *_Atomic type;
    void *_Atomic writer_queue;                             /* mapped at its first use */
    alignas(8) uint8_t plans[PLAN_COUNT][PLAN_STATE_BYTES]; /* see ROW_PLAN_STATE */

    struct chooser chooser;
    latch busy;
    struct vote vote;
    _Atomic uint32_t pins; /* while not 0, the row stays with its lock */
};

extern struct lock_row *rows HIDDEN;

/* A plan's own fields for a row, as a struct that only its file knows. They start as zeros, and
 * stay when the row passes to another lock. */
#define ROW_PLAN_STATE(row, plan, type) \
    ((type *)rows[row].plans[(plan) + 0 * sizeof(char[sizeof(type) <= PLAN_STATE_BYTES ? 1 : -1])])

static inline struct shm_lock *row_shared(uint32_t row) {
    return &process.segment->locks[row];
}

static inline struct shm_record *row_record(uint32_t row) {
    return &row_shared(row)->record;
}

/* The lock's address, or 0 for a free row. */
static inline uint64_t row_key(uint32_t row) {
    return load_acquire(&process.segment->keys[row]);
}

static inline const struct lock_type *row_type(uint32_t row) {
    return load_relaxed(&rows[row].type);
}

/* Whoever quiesces or reopens a row, or steps its chooser, holds the row's latch. */
static inline bool row_take(uint32_t row) {
    return latch_try(&rows[row].busy);
}

static inline void row_release(uint32_t row) {
    latch_release(&rows[row].busy);
}
