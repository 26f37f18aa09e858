/* The locks that have a row in the segment: the contended ones. A row is found by the lock's exact
 * address, never moves, and is given up when its lock dies or goes quiet. */
#pragma once

#include "shim/locks/lock_call.h"
#include "shim/state/lock_filter.h"
#include "shim/state/lock_row.h"

enum { TABLE_WAYS = 8 };

bool table_init(void);

static inline uint32_t table_bucket(uint64_t lock) {
    return lock_hash(lock) / (FILTER_SLOTS / SHM_LOCKS * TABLE_WAYS) * TABLE_WAYS;
}

/* The lock filter must know of the lock, or be open. */
static inline uint32_t table_find(uint64_t lock) {
    const uint32_t first = table_bucket(lock);
    const _Atomic uint64_t *keys = process.segment->keys;
    for (uint32_t row = first; row < first + TABLE_WAYS; row++)
        if (load_acquire(&keys[row]) == lock)
            return row;
    return NO_ROW;
}

/* False if the lock's memory has been reused since it got its row,
 * as that of std::mutex often is. */
static inline bool table_row_is_current(uint32_t row, const struct call *call) {
    const _Atomic uint64_t *cookie = call_cookie(call);
    const uint64_t found = cookie != NULL ? load_relaxed(cookie) : 0;
    return found == load_relaxed(&row_shared(row)->cookie);
}

/* Tries to get process.table_busy. Nobody needs it enough to queue,
 * and a signal handler must not. */
bool table_take(void);

/* Starts or stops sending every lock call to the table. The caller holds process.table_busy. */
void table_admit_all(bool admit);

/* The caller holds process.table_busy and the row's latch. */
void table_insert(uint32_t row, uint64_t lock);
void table_remove(uint32_t row);

/* Adds one thread's counts for a lock to the lock's record, and clears them. */
void tally_flush(struct shm_tally *tally, struct shm_record *record);
