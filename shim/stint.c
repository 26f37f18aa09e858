#include "shim/stint.h"

#include "shim/counting.h"

void stint_start_window(uint32_t row, uint64_t now, uint64_t length) {
    struct chooser *chooser = &choosers[row];
    for (uint32_t i = 0; i < COUNTER_ABORT; i++)
        chooser->counters[i] = load_relaxed(&record_of(row)->counters[i]);
    chooser->started = now;
    chooser->translations = load_relaxed(&door.segment->header.translations);
    chooser->marked = counting_progress(row);
    store_relaxed(&chooser->waited, 0);
    store_relaxed(&chooser->deadline, now + length);
}

struct window stint_read_window(uint32_t row, uint64_t now) {
    const struct chooser *chooser = &choosers[row];
    struct window window = {.ticks = max_u64(now - chooser->started, 1),
                            .top_reason = REASON_NO_GAIN};
    uint64_t top = 0;
    for (uint32_t i = 0; i < COUNTER_ABORT; i++) {
        const uint64_t count = load_relaxed(&record_of(row)->counters[i]) - chooser->counters[i];
        window.sections += i != COUNTER_CONTENDED ? count : 0;
        window.elided += i < COUNTER_CONTENDED ? count : 0;
        if (i >= COUNTER_FALLBACK && count > top) {
            top = count;
            window.top_reason = i - COUNTER_FALLBACK;
        }
    }
    return window;
}

bool stint_calls_for_blacklist(enum plan plan, const struct window *window) {
    const uint32_t lasting = 1U << REASON_SYSCALL | 1U << REASON_ATOMIC | 1U << REASON_WAIT |
                             1U << REASON_INSTRUCTION | 1U << REASON_FOREIGN_CODE |
                             1U << REASON_ALLOCATOR | 1U << REASON_LOCK_USE |
                             1U << REASON_CACHE_FULL | 1U << REASON_POLICY;
    return plan_translates(plan) && window->elided == 0 && (lasting >> window->top_reason & 1) != 0;
}

void stint_set_blacklist(uint32_t row, enum reason reason) {
    choosers[row].blacklist = reason;
    record_of(row)->blacklist = reason != REASON_NONE ? reason + 1 : 0;
}

/* Fresh marks cost page faults, so they are kept while the counting engine is a close rival. */
static enum plan tend_marks(uint32_t row, enum plan plan) {
    const struct contest *contest = &choosers[row].contest;
    const uint64_t pause = contest->rivals[PLAN_COUNTING].pause;
    if (plan == PLAN_COUNTING)
        counting_prepare(row);
    else if (contest->best != PLAN_COUNTING && (pause == 0 || pause > MILLISECONDS(500)))
        counting_dismiss(row);
    return plan == PLAN_COUNTING && counting_marks(row) == NULL ? PLAN_SHARED : plan;
}

void stint_start(uint32_t row, enum plan plan) {
    struct chooser *chooser = &choosers[row];
    chooser->running = plan;
    chooser->warming = true;
    chooser->warm_cost = chooser->cost = 0;
    record_of(row)->plan = chooser->contest.best;
    if (!gate_quiesce(row))
        return;
    plan = tend_marks(row, plan);
    const bool blacklisted = !plan_elides(plan) && chooser->blacklist != REASON_NONE;
    gate_open(row, plan, blacklisted ? GATE_BLACKLISTED : GATE_OPEN,
              blacklisted         ? chooser->blacklist
              : plan_elides(plan) ? REASON_BUSY
                                  : chooser->reason);
    chooser->switched = cpu_ticks();
    stint_start_window(row, chooser->switched, WARM_TICKS);
}
