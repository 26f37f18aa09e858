/* The inside of a section: its computing, and its loads and stores. */
#pragma once

#include "analysis/sim/replay/replay.h"

/* How far a run through the worker's section has come. */
struct body_cursor {
    const struct touch *next;
    const struct touch *end;
    ticks length; /* of the whole section, run this way */
    ticks spent;
    uint32_t stop; /* the position at which this run ends */
};

static inline const struct touch *touches_of(const struct worker *worker) {
    return worker->replay->trace->touches + worker->section->first_touch;
}

/* `extra` is what instrumentation adds to the section. */
static inline struct body_cursor body_cursor_of(const struct worker *worker, ticks extra,
                                                uint32_t stop) {
    const struct touch *first = touches_of(worker);
    return (struct body_cursor){first, first + worker->section->touch_count,
                                worker->section->hold + extra, 0, stop};
}

/* Where a section that cannot finish speculatively finds that out. The trace does not say. */
static inline uint32_t blocked_at(const struct traced *section) {
    return section->blocked ? WHOLE / 2 : WHOLE;
}

/* Deals with a context switch that came at `when`, inside a transaction. */
void body_interrupt(struct worker *worker, ticks when);

/* Computes up to the next touch and returns it. Returns null at the stop, or after an abort. */
static inline const struct touch *body_next(struct worker *worker, struct body_cursor *cursor) {
    struct core *core = worker->core;
    if (core->speculation == ABORTED)
        return NULL;
    const bool more = cursor->next != cursor->end && cursor->next->position < cursor->stop;
    const ticks due = (ticks)((unsigned __int128)cursor->length *
                                  (more ? cursor->next->position : cursor->stop) >>
                              16);
    const ticks interrupted = core_work(core, due - cursor->spent);
    cursor->spent = due;
    if (interrupted != 0 && core->speculation == SPECULATING)
        body_interrupt(worker, interrupted);
    core_sync(core, core->machine->transfer);
    return more && core->speculation != ABORTED ? cursor->next++ : NULL;
}

static inline struct data_line *line_of(const struct worker *worker, const struct touch *touch) {
    return &worker->replay->lines[touch->line];
}

/* A load waits for its line. A store does not, but the next atomic instruction waits for it. */
static inline void body_fetch(struct core *core, struct line *line, bool store) {
    if (line_is_cached(core, line, store))
        return;
    const ticks arrival = line_fetch(core, line, store, SIM_ABORT_CONFLICT);
    if (store)
        core->stores_done = later(core->stores_done, arrival);
    else
        core->now = arrival;
}

/* Makes the access in memory, and in the core's transaction if it has one. */
static inline void body_access(struct worker *worker, const struct touch *touch) {
    struct data_line *data = line_of(worker, touch);
    body_fetch(worker->core, &data->line, touch->store);
    if (worker->core->speculation == SPECULATING)
        line_mark(worker->core, &data->line, touch->store);
    if (touch->store) {
        const uint32_t stamp = ++worker->replay->store_count;
        for (uint32_t words = touch->words; words != 0; words &= words - 1)
            data->stamps[__builtin_ctz(words)] = stamp;
    }
    observe(worker, touch->store ? EVENT_STORE : EVENT_LOAD, touch);
}

/* Runs the section in place, up to a position. */
void body_run(struct worker *worker, uint32_t stop);

/* What translation adds to a section that logs its loads and buffers its stores. */
ticks body_logging(const struct worker *worker);

/* One step of such a section. */
static inline void body_log(struct worker *worker, const struct touch *touch) {
    if (touch->store)
        return;
    worker->seen[touch - touches_of(worker)] = worker->replay->store_count;
    body_access(worker, touch);
}

/* Whether the words of a load have been written since. `words` may widen it to its line. */
bool body_is_stale(const struct worker *worker, const struct touch *touch, uint32_t words);

/* Whether none of the lines that it loaded from has been written since. */
bool body_is_untouched(const struct worker *worker);

/* Reads again what it logged, and returns whether none of that has been written. */
bool body_validate(struct worker *worker);

/* Asks for the lines of the buffered stores. */
void body_prefetch(struct worker *worker);

/* Makes the buffered stores. */
void body_write_back(struct worker *worker);
