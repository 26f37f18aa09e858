/* Changes a lock's plan, and measures the running one in windows of time. The caller of each
 * function holds the row's latch. */
#pragma once

#include "shim/chooser/ranking.h"
#include "shim/state/plan_ops.h"

#define WARM_TICKS MICROSECONDS(150)

/* What the plans may know of a lock when they say whether they would serve it. */
struct plan_request plan_request_for(uint32_t row);

/* See `warm_up_work` in struct plan_ops. It is of the running plan. */
uint32_t plan_warm_up_work(uint32_t row);

/* If the old plan's sections are slow to leave, the gate stays closed until a later tick. */
void plan_switch(uint32_t row, enum plan plan);

void window_start(uint32_t row, uint64_t now, uint64_t length);
struct window window_read(uint32_t row, uint64_t now);

/* Whether the code itself is in the way, so that no translated plan would do better. */
bool window_calls_for_blacklist(enum plan plan, const struct window *window);

void plan_set_blacklist(uint32_t row, enum reason reason);
