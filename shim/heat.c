#include "shim/heat.h"

#include "shim/table.h"
#include "stm/cursor.h"

#define WINDOW_TICKS MILLISECONDS(1000)
#define REST_TICKS MILLISECONDS(500)
#define SURGE_TICKS MILLISECONDS(20)

/* A resting lock's gauge is written for only one meeting in SAMPLED. */
enum { GAUGES = 256, ENOUGH = 4, SAMPLED = 8, LEAST_SURGE = 8, SURGE_FACTOR = 3 };

/* Updates race, which can only make a lock's entry a little early or late. */
static struct gauge {
    _Atomic uint64_t lock;
    _Atomic uint64_t since;
    _Atomic uint64_t rest_until;
    _Atomic uint32_t count;
    _Atomic uint32_t surge; /* the count that ends a rest */
} gauges[GAUGES];

static struct gauge *gauge_of(uint64_t lock) {
    return &gauges[door_hash(lock) % GAUGES];
}

static void restart(struct gauge *gauge, uint64_t now) {
    store_relaxed(&gauge->since, now);
    store_relaxed(&gauge->count, 0);
}

void heat_note(const struct call *call, uint64_t site) {
    if (!load_acquire(&door.open))
        return;
    struct gauge *gauge = gauge_of(call->lock);
    const uint64_t now = cpu_ticks();
    const uint32_t count = load_relaxed(&gauge->count);
    if (load_relaxed(&gauge->lock) != call->lock) {
        if (now < load_relaxed(&gauge->rest_until) && ++cursor.meetings % SAMPLED != 0)
            return;
        /* The hotter of two locks that share a gauge wears the other down. */
        if (count > 1 && now - load_relaxed(&gauge->since) < WINDOW_TICKS) {
            store_relaxed(&gauge->count, count - 1);
            return;
        }
        store_relaxed(&gauge->lock, call->lock);
        store_relaxed(&gauge->rest_until, 0);
        restart(gauge, now);
    }
    const bool resting = now < load_relaxed(&gauge->rest_until);
    if (resting && ++cursor.meetings % SAMPLED != 0)
        return;
    if (now - load_relaxed(&gauge->since) > (resting ? SURGE_TICKS : WINDOW_TICKS))
        restart(gauge, now);
    if (add_relaxed(&gauge->count, 1) + 1 < (resting ? load_relaxed(&gauge->surge) : ENOUGH))
        return;

    const uint32_t met = load_relaxed(&gauge->count);
    restart(gauge, now);
    enum reason reason;
    if (table_track(call, site, &reason) == NO_ROW)
        add_relaxed(&door.segment->header.counters[COUNTER_FALLBACK + reason], met);
}

void heat_rest(uint64_t lock, uint64_t meetings, uint64_t ticks) {
    struct gauge *gauge = gauge_of(lock);
    const uint64_t now = cpu_ticks();
    store_relaxed(&gauge->lock, lock);
    store_relaxed(&gauge->rest_until, now + REST_TICKS);
    const uint64_t usual = meetings * SURGE_TICKS / ticks / SAMPLED;
    store_relaxed(&gauge->surge, (uint32_t)max_u64(SURGE_FACTOR * usual, LEAST_SURGE));
    restart(gauge, now);
}
