/* A stint is the time for which one plan runs on a lock, and is counted in windows. This is the
 * state that the chooser's files share. The caller of each function holds the row's chooser. */
#pragma once

#include "shim/gate.h"
#include "shim/orders.h"

#define WARM_TICKS MICROSECONDS(150)

struct chooser {
    alignas(SHM_LINE) _Atomic uint64_t deadline;
    _Atomic uint64_t users; /* as shm_lock.members, for threads that have a tally */
    _Atomic int16_t batch;
    _Atomic bool has_readers;
    _Atomic uint64_t polled_until; /* while the lock counts as polled: see shim/polling.h */

    alignas(SHM_LINE) latch busy;
    _Atomic uint64_t waited;
    struct contest contest;
    enum mode mode; /* as policy has it for this lock */
    enum mode site_mode;
    enum engine engine;
    enum engine site_engine;
    enum safety safety;
    bool forbidden;
    enum plan running;
    bool warming;
    enum reason reason;    /* why the best plan is not to elide */
    enum reason blacklist; /* why no translated section gets through, or REASON_NONE */
    uint64_t switched;
    uint64_t started;
    uint64_t translations;
    uint32_t marked;
    uint64_t warm_cost; /* the time that the running trial lost while it warmed up, */
    uint64_t cost;      /* and since */
    uint64_t watched;   /* recent time on the plain lock, */
    uint64_t waiting;   /* and how much of it threads have waited */
    uint64_t failures;  /* sections in a row that could not be elided */
    uint64_t counters[COUNTER_ABORT];
};

extern struct chooser *choosers HIDDEN;

static inline struct shm_record *record_of(uint32_t row) {
    return &door.segment->locks[row].record;
}

static inline uint32_t row_of(const struct chooser *chooser) {
    return (uint32_t)(chooser - choosers);
}

static inline enum plan engine_plan(enum engine engine) {
    static const uint8_t plans[] = {
        [ENGINE_SERIAL] = PLAN_STM,        [ENGINE_COARSE] = PLAN_COARSE,
        [ENGINE_STRIPED] = PLAN_STRIPED,   [ENGINE_OREC] = PLAN_OREC,
        [ENGINE_COUNTING] = PLAN_COUNTING, [ENGINE_EMITTED] = PLAN_EMITTED};
    return plans[engine];
}

/* A section under a read lock could neither change marks nor be checked. */
static inline bool may_count(const struct chooser *chooser) {
    return record_of(row_of(chooser))->kind != KIND_RWLOCK && chooser->safety != SAFETY_STRICT;
}

/* Native readers would run through blacklisted code unseen. */
static inline bool may_run_readers(const struct chooser *chooser) {
    return load_relaxed(&chooser->has_readers) && !orders_name_sites();
}

/* If the old plan's sections are slow to leave, the gate stays closed until a later tick. */
void stint_start(uint32_t row, enum plan plan);

void stint_start_window(uint32_t row, uint64_t now, uint64_t length);
struct window stint_read_window(uint32_t row, uint64_t now);

/* Whether the code itself is in the way, so that no translated plan would do better. */
bool stint_calls_for_blacklist(enum plan plan, const struct window *window);

void stint_set_blacklist(uint32_t row, enum reason reason);
