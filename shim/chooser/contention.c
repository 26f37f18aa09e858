/* A thread adds up its waits, and charges each grain of them to the lock that completed it. On
 * average every lock is charged its own share, and the shared gauges are seldom written. */
#include "shim/chooser/contention.h"

#include "shim/chooser/row_lifetime.h"
#include "shim/locks/glibc_fastpath.h"
#include "shim/state/lock_filter.h"
#include "shim/state/lock_row.h"
#include "shim/state/process.h"
#include "shim/support/settings.h"

#define GRAIN_TICKS MICROSECONDS(20)
#define SHORTEST_PERIOD MILLISECONDS(3)
#define LONGEST_PERIOD MILLISECONDS(10)
#define REST_TICKS MILLISECONDS(500)

/* A lock is hot once its waits add up to this fraction of a period. */
enum { HOT_SHARE = 12, GAUGES = 256 };

/* Updates race, which can only make a lock's entry a little early or late. */
static struct gauge {
    _Atomic uint64_t lock;
    _Atomic uint64_t since;
    _Atomic uint64_t waited;
    _Atomic uint64_t rest_until;
} gauges[GAUGES];

/* The thread's waits that have yet to add up to a grain. */
static _Thread_local struct {
    uint32_t waits;
    uint32_t waited;
} pending;

static struct gauge *gauge_of(uint64_t lock) {
    return &gauges[lock_hash(lock) % GAUGES];
}

/* Returns whether the lock is now hot. */
static bool charge(struct gauge *gauge, uint64_t lock, uint64_t ticks, uint64_t now) {
    const uint64_t waited = load_relaxed(&gauge->waited);
    uint64_t period = now - load_relaxed(&gauge->since);
    const bool current = period < LONGEST_PERIOD;
    const bool same = load_relaxed(&gauge->lock) == lock;
    if (current && !same && waited > ticks) {
        /* The hotter of two locks that share a gauge wears the other down. */
        store_relaxed(&gauge->waited, waited - ticks);
        return false;
    }
    if (current && same) {
        ticks += waited;
    } else {
        period = 0;
        store_relaxed(&gauge->lock, lock);
        store_relaxed(&gauge->since, now);
    }
    const bool hot = ticks * HOT_SHARE >= max_u64(period, SHORTEST_PERIOD);
    store_relaxed(&gauge->waited, hot ? 0 : ticks);
    return hot;
}

static bool stats_are_wanted(void) {
    return process.attached || settings.stats || places.stats_json[0] != '\0' ||
           places.segment_dir[0] != '\0';
}

void contention_note(const struct call *call, uint64_t site, uint64_t ticks) {
    const uint32_t waits = ++pending.waits;
    ticks += pending.waited;
    if (ticks < GRAIN_TICKS) {
        pending.waited = (uint32_t)ticks;
        return;
    }
    pending.waits = pending.waited = 0;
    if (!load_acquire(&process.eliding))
        return;
    if (!load_relaxed(&fastpath_prefetches))
        store_relaxed(&fastpath_prefetches, true);
    struct gauge *gauge = gauge_of(call->lock);
    const uint64_t now = cpu_ticks();
    /* Statistics should also name the locks that are only warm, so those get a row now and then. */
    const bool shown = stats_are_wanted() && now >= load_relaxed(&gauge->rest_until);
    if (!charge(gauge, call->lock, ticks, now) && !shown)
        return;
    enum reason reason;
    if (row_track(call, site, &reason) == NO_ROW)
        add_relaxed(&process.segment->header.counters[COUNTER_FALLBACK + reason], waits);
}

void contention_rest(uint64_t lock) {
    struct gauge *gauge = gauge_of(lock);
    store_relaxed(&gauge->rest_until, cpu_ticks() + REST_TICKS);
    store_relaxed(&gauge->waited, 0);
}
