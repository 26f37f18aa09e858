#include "analysis/sim/replay/body.h"

void body_interrupt(struct worker *worker, ticks when) {
    struct core *core = worker->core;
    if (worker->suspends)
        /* Its lines go to the overflow table and come back. Their marks hold meanwhile. */
        core->now += 2 * COST_OVERFLOW * worker->section->lines;
    else if (!worker->in_software)
        transaction_abort(core, core, SIM_ABORT_INTERRUPT, when + COST_SWITCH);
}

void body_run(struct worker *worker, uint32_t stop) {
    struct body_cursor cursor = body_cursor_of(worker, 0, stop);
    for (const struct touch *touch; (touch = body_next(worker, &cursor)) != NULL;)
        body_access(worker, touch);
}

static bool is_copied(const struct worker *worker) {
    return worker->section->dense && plan_sandboxes(worker->replay->model->plan);
}

ticks body_logging(const struct worker *worker) {
    const struct traced *section = worker->section;
    if (is_copied(worker))
        return COST_COPIED_LINE * section->lines +
               COST_CHECK * ((ticks)section->loads + section->stores);
    return COST_LOGGED_LOAD * section->loads + COST_BUFFERED_STORE * section->stores;
}

bool body_is_stale(const struct worker *worker, const struct touch *touch, uint32_t words) {
    const uint32_t seen = worker->seen[touch - touches_of(worker)];
    const uint32_t *stamps = line_of(worker, touch)->stamps;
    for (; words != 0; words &= words - 1)
        if (stamps[__builtin_ctz(words)] > seen)
            return true;
    return false;
}

bool body_is_untouched(const struct worker *worker) {
    const struct touch *touches = touches_of(worker);
    for (uint32_t i = 0; i < worker->section->touch_count; i++)
        if (!touches[i].store && body_is_stale(worker, &touches[i], UINT8_MAX))
            return false;
    return true;
}

bool body_validate(struct worker *worker) {
    struct core *core = worker->core;
    const struct touch *first = touches_of(worker);
    const struct touch *end = first + worker->section->touch_count;
    ticks done = core->now + COST_VALIDATED_LOAD * (is_copied(worker) ? worker->section->lines
                                                                      : worker->section->loads);
    bool valid = true;
    for (const struct touch *touch = first; valid && touch != end; touch++) {
        struct line *line = &line_of(worker, touch)->line;
        if (touch->store)
            continue;
        if (!line_is_cached(core, line, false))
            done = later(done, line_fetch(core, line, false, SIM_ABORT_CONFLICT));
        valid = !body_is_stale(worker, touch, touch->words);
    }
    core->now = done;
    return valid;
}

void body_prefetch(struct worker *worker) {
    const struct touch *touches = touches_of(worker);
    for (uint32_t i = 0; i < worker->section->touch_count; i++)
        if (touches[i].store)
            body_fetch(worker->core, &line_of(worker, &touches[i])->line, true);
}

void body_write_back(struct worker *worker) {
    const struct touch *touches = touches_of(worker);
    for (uint32_t i = 0; i < worker->section->touch_count; i++)
        if (touches[i].store)
            body_access(worker, &touches[i]);
}
