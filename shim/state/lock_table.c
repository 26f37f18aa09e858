#include "shim/state/lock_table.h"
#include "base/arena.h"

struct lock_row *rows;

bool table_init(void) {
    rows = sys_arena(SHM_LOCKS * sizeof *rows);
    return rows != NULL;
}

bool table_take(void) {
    enum { TRIES = 256 };
    for (uint32_t i = 0; i < TRIES; i++) {
        if (latch_try(&process.table_busy))
            return true;
        cpu_relax();
    }
    return false;
}

void table_admit_all(bool admit) {
    for (uint32_t slot = 0; slot < FILTER_SLOTS; slot++)
        store_release(&lock_filter.counts[slot],
                      (uint8_t)(load_relaxed(&lock_filter.counts[slot]) + (admit ? 1 : -1)));
}

/* Holders must be able to find the row before any section can pass its gate. */
void table_insert(uint32_t row, uint64_t lock) {
    atomic_fetch_add(&lock_filter.counts[lock_hash(lock)], 1);
    atomic_store(&process.segment->keys[row], lock);
}

void table_remove(uint32_t row) {
    const uint64_t lock = atomic_exchange(&process.segment->keys[row], 0);
    atomic_fetch_sub(&lock_filter.counts[lock_hash(lock)], 1);
}

void tally_flush(struct shm_tally *tally, struct shm_record *record) {
    for (uint32_t i = 0; i < COUNTER_COUNT; i++) {
        if (tally->counters[i] == 0)
            continue;
        /* Signed, because a section is counted as it starts and taken back if it aborts. */
        add_relaxed(&record->counters[i], (uint64_t)(int16_t)tally->counters[i]);
        tally->counters[i] = 0;
    }
    tally->countdown = 0;
}
