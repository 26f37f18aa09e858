/* The locks that have a row in the segment: the contended ones. A row is found by the lock's exact
 * address, never moves, and is given up when its lock dies or goes quiet. */
#pragma once

#include "shim/calls.h"
#include "shim/door.h"
#include "shim/paths.h"

enum { TABLE_WAYS = 8, NO_ROW = SHM_LOCKS };

static inline uint32_t table_bucket(uint64_t lock) {
    return door_hash(lock) / (DOOR_SLOTS / SHM_LOCKS * TABLE_WAYS) * TABLE_WAYS;
}

/* The door must know of the lock, or be open. */
static inline uint32_t table_find(uint64_t lock) {
    const uint32_t first = table_bucket(lock);
    const _Atomic uint64_t *keys = door.segment->keys;
    for (uint32_t row = first; row < first + TABLE_WAYS; row++)
        if (load_acquire(&keys[row]) == lock)
            return row;
    return NO_ROW;
}

/* False if the lock's memory has been reused since it got its row, as that of std::mutex often is.
 */
static inline bool table_row_is_current(uint32_t row, uint64_t lock, enum lock_kind kind) {
    const _Atomic uint64_t *cookie = lock_cookie(lock, kind);
    const uint64_t found = cookie != NULL ? load_relaxed(cookie) : 0;
    return found == load_relaxed(&door.segment->locks[row].cookie);
}

/* Finds or makes the lock's row. On failure it returns NO_ROW and says why. `site` is the return
 * address of the call, or 0. */
uint32_t table_track(const struct call *call, uint64_t site, enum reason *reason);

/* Give up the lock's row, if it has one and no section is using it: for a lock that has died, and
 * for one that has gone quiet. */
void table_forget(uint64_t lock);
void table_rest(uint64_t lock);

/* Takes a sample of where a lock is taken. Its record names the commonest place. */
void table_describe(uint32_t row, const struct path *path);

/* That place, or null. */
const struct path *table_path(uint32_t row);

/* Tries to get door.table_busy. Nobody needs it enough to queue, and a signal handler must not. */
bool table_take(void);

/* Starts or stops sending every lock call to the table. The caller holds door.table_busy. */
void table_admit_all(bool admit);
