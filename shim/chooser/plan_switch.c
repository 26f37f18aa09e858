#include "shim/chooser/plan_switch.h"

#include "base/arena.h"
#include "shim/host/memory_limits.h"
#include "shim/host/policy_orders.h"
#include "shim/state/control_word.h"
#include "shim/state/lock_row.h"
#include "shim/state/process.h"

struct plan_request plan_request_for(uint32_t row) {
    const struct chooser *chooser = &rows[row].chooser;
    return (struct plan_request){
        .mode = chooser->mode,
        .engine = chooser->engine,
        .safety = chooser->safety,
        .kind = row_type(row)->kind,
        .incumbent = chooser->ranking.best,
        /* Native readers would run through blacklisted code unseen. */
        .has_readers = load_relaxed(&chooser->has_readers) && !orders_name_sites(),
        .has_adds = load_relaxed(&chooser->adds_under) == row_key(row),
    };
}

uint32_t plan_warm_up_work(uint32_t row) {
    const struct plan_ops *plan = plans[rows[row].chooser.running];
    return plan->warm_up_work != NULL ? plan->warm_up_work(row) : 0;
}

void window_start(uint32_t row, uint64_t now, uint64_t length) {
    struct chooser *chooser = &rows[row].chooser;
    for (uint32_t i = 0; i < COUNTER_ABORT; i++)
        chooser->counters[i] = load_relaxed(&row_record(row)->counters[i]);
    chooser->started = now;
    chooser->translations = load_relaxed(&process.segment->header.translations);
    chooser->progress = plan_warm_up_work(row);
    store_relaxed(&chooser->waited, 0);
    store_relaxed(&chooser->deadline, now + length);
}

struct window window_read(uint32_t row, uint64_t now) {
    const struct chooser *chooser = &rows[row].chooser;
    struct window window = {.ticks = max_u64(now - chooser->started, 1),
                            .top_reason = REASON_NO_GAIN};
    uint64_t top = 0;
    for (uint32_t i = 0; i < COUNTER_ABORT; i++) {
        const uint64_t count = load_relaxed(&row_record(row)->counters[i]) - chooser->counters[i];
        window.sections += i != COUNTER_CONTENDED ? count : 0;
        window.elided += i < COUNTER_CONTENDED ? count : 0;
        if (i >= COUNTER_FALLBACK && count > top) {
            top = count;
            window.top_reason = i - COUNTER_FALLBACK;
        }
    }
    return window;
}

bool window_calls_for_blacklist(enum plan plan, const struct window *window) {
    const uint32_t lasting = 1U << REASON_SYSCALL | 1U << REASON_ATOMIC | 1U << REASON_WAIT |
                             1U << REASON_INSTRUCTION | 1U << REASON_FOREIGN_CODE |
                             1U << REASON_ALLOCATOR | 1U << REASON_LOCK_USE |
                             1U << REASON_CACHE_FULL | 1U << REASON_POLICY;
    return plan_translates(plan) && window->elided == 0 && (lasting >> window->top_reason & 1) != 0;
}

void plan_set_blacklist(uint32_t row, enum reason reason) {
    rows[row].chooser.blacklist = reason;
    row_record(row)->blacklist = reason != REASON_NONE ? reason + 1 : 0;
}

/* Preparing a plan can be slow, so what it needs is kept while it is a close rival, unless the
 * program has lowered its limits meanwhile. */
static void dismiss_distant_rivals(uint32_t row, enum plan running) {
    const struct ranking *ranking = &rows[row].chooser.ranking;
    for (uint32_t plan = 0; plan < PLAN_COUNT; plan++) {
        const uint64_t pause = ranking->rivals[plan].pause;
        const bool distant =
            plan != running && plan != ranking->best && (pause == 0 || pause > MILLISECONDS(500));
        if (plans[plan]->dismiss != NULL && (distant || arenas_bytes() > limits_budget()))
            plans[plan]->dismiss(row);
    }
}

void plan_switch(uint32_t row, enum plan plan) {
    struct chooser *chooser = &rows[row].chooser;
    chooser->running = plan;
    chooser->warming = true;
    chooser->warm_cost = chooser->cost = 0;
    row_record(row)->plan = chooser->ranking.best;
    if (!gate_quiesce(row))
        return;
    dismiss_distant_rivals(row, plan);
    if (plans[plan]->prepare != NULL && !plans[plan]->prepare(row)) {
        plan = PLAN_PLAIN;
        chooser->reason = REASON_UNAVAILABLE;
    }
    const bool blacklisted = !plan_elides(plan) && chooser->blacklist != REASON_NONE;
    gate_open(row, plan, blacklisted ? GATE_BLACKLISTED : GATE_OPEN,
              blacklisted         ? chooser->blacklist
              : plan_elides(plan) ? REASON_BUSY
                                  : chooser->reason);
    chooser->switched = cpu_ticks();
    window_start(row, chooser->switched, WARM_TICKS);
}
