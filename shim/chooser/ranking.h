/* Decides which plan of a lock is fastest, from the windows that it is shown. It has no clock and
 * touches no lock.
 *
 * One plan is the incumbent, and is measured window after window in sections per unit of time.
 * Between windows a rival may get a trial. A loser waits longer each time, and for long enough that
 * its trials cost a small share of the run. A change in the incumbent's speed means that the load
 * has changed, and brings the rivals forward. */
#pragma once

#include "base/syscall.h"
#include "shim/state/chooser_state.h"

enum { RATE_SHIFT = 32 }; /* rates are sections per 2^32 ticks */

/* The plans, in the order of their trials. */
extern const uint8_t plan_order[PLAN_COUNT] HIDDEN;

/* What happened on a lock between two moments. */
struct window {
    uint64_t ticks; /* at least 1 */
    uint64_t sections;
    uint64_t elided;
    enum reason top_reason; /* of the others */
};

/* Whether a section that failed for this reason in place may succeed with its stores buffered. */
static inline bool reason_needs_buffer(enum reason reason) {
    return reason == REASON_STORE || reason == REASON_ATOMIC;
}

static inline uint64_t window_rate(const struct window *window) {
    return (window->sections << RATE_SHIFT) / window->ticks;
}

/* Takes in a window of the incumbent's. */
void ranking_follow(struct ranking *ranking, const struct window *window);

/* The plan that is due for a trial, of those whose bits are in `allowed`, or else the incumbent. */
enum plan ranking_next(const struct ranking *ranking, uint32_t allowed, uint64_t now);

/* Whether the first part of a trial is so bad that the rest can be spared. */
bool ranking_is_hopeless(const struct ranking *ranking, enum plan plan,
                         const struct window *window);

/* The time that running as in the window loses against the incumbent. */
uint64_t ranking_loss(const struct ranking *ranking, const struct window *window);

/* Whether a trial that has not won after `length` ticks, and has lost `cost`, should go on. */
bool ranking_needs_time(const struct ranking *ranking, enum plan plan, const struct window *window,
                        uint64_t cost, uint64_t length);

/* Ends a trial, which lost `cost` ticks. Returns whether the plan is now the incumbent. */
bool ranking_judge(struct ranking *ranking, enum plan plan, const struct window *window,
                   uint64_t cost, uint64_t now);

/* Keeps a plan from trials for at least this long, unless the load changes. */
void ranking_postpone(struct ranking *ranking, enum plan plan, uint64_t pause, uint64_t now);

/* Treats a plan as having just lost a trial. */
void ranking_defer(struct ranking *ranking, enum plan plan, uint64_t cost, uint64_t now);
