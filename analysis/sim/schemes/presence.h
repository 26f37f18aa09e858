/* Finding and waiting for the sections that are inside a lock without holding it. It follows
 * stm/presence.h. `index` is which of the worker's locks. */
#pragma once

#include "analysis/sim/replay/replay.h"

/* Whether a worker is announced on a lock in a way that excludes a writer, or a reader. */
bool presence_is_inside(const struct worker *other, const struct row *row, bool reading);

/* Waits for each member of a lock to be outside it. Returns false at the deadline. */
bool presence_scan(struct worker *worker, uint32_t index, ticks deadline);
