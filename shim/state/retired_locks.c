#include "shim/state/retired_locks.h"

#include "shim/state/lock_filter.h"
#include "shim/state/process.h"
#include "shm/summary.h"

#include <string.h>

enum { LIVE_WORDS = 8 };

/* For each record, a hashed set of its locks that still live, so that none is counted twice. */
static struct live_set { uint64_t words[LIVE_WORDS]; } live_sets[SHM_RETIRED];

static uint64_t *live_word(uint32_t index, uint64_t lock) {
    return &live_sets[index].words[lock_hash(lock) / 64 % LIVE_WORDS];
}

static uint64_t live_bit(uint64_t lock) {
    return UINT64_C(1) << lock_hash(lock) % 64;
}

static bool is_live(uint32_t index, uint64_t lock) {
    return (*live_word(index, lock) & live_bit(lock)) != 0;
}

static bool same_site(const struct shm_record *a, const struct shm_record *b) {
    return a->kind == b->kind && memcmp(a->frames, b->frames, sizeof a->frames) == 0;
}

static void merge(uint32_t index, const struct shm_record *record) {
    struct shm_record *kept = &process.segment->retired[index];
    const bool is_same = kept->address == record->address && kept->instances == 1;
    kept->instances += !is_same && !is_live(index, record->address);
    kept->plan = record->plan;
    kept->blacklist = record->blacklist;
    kept->checked |= record->checked;
    counters_add(kept->counters, record->counters);
}

/* Returns where the record went, or SHM_RETIRED if only into the process's totals. */
static uint32_t file(const struct shm_record *record) {
    struct shm_record *kept = process.segment->retired;
    uint32_t least = 0;
    for (uint32_t i = 0; i < SHM_RETIRED; i++) {
        if (kept[i].instances != 0 && same_site(&kept[i], record)) {
            merge(i, record);
            return i;
        }
        if (kept[least].instances != 0 &&
            (kept[i].instances == 0 ||
             counters_total(kept[i].counters) < counters_total(kept[least].counters)))
            least = i;
    }
    const bool busier = counters_total(record->counters) > counters_total(kept[least].counters);
    counters_add(process.segment->header.counters,
                 busier ? kept[least].counters : record->counters);
    if (!busier)
        return SHM_RETIRED;
    memcpy(&kept[least], record, sizeof *record);
    live_sets[least] = (struct live_set){0};
    return least;
}

void retired_keep(const struct shm_record *record, bool lives) {
    const uint32_t index = file(record);
    if (index == SHM_RETIRED)
        return;
    if (lives)
        *live_word(index, record->address) |= live_bit(record->address);
    /* Policy can change while the lock is away. */
    struct shm_record *kept = &process.segment->retired[index];
    kept->blacklist = kept->blacklist != 1 + REASON_POLICY ? kept->blacklist : 0;
}

void retired_revive(struct shm_record *record) {
    for (uint32_t i = 0; i < SHM_RETIRED; i++) {
        struct shm_record *kept = &process.segment->retired[i];
        if (kept->instances == 1 && kept->address == record->address &&
            kept->kind == record->kind && is_live(i, record->address)) {
            memcpy(record, kept, sizeof *record);
            memset(kept, 0, sizeof *kept);
            return;
        }
    }
}
