/* Drives the locks of htm/lock.h on simulated memory. Each of the trace's locks has two. */
#pragma once

#include "analysis/sim/replay/replay.h"

enum { AUXILIARY = MOST_LOCKS };

/* Carries out a request, and returns its answer. `index` is one of the worker's locks, or AUXILIARY
 * for the MCS lock that goes with the first. Inside a transaction it stops at an abort. */
bool spinning_request(struct worker *worker, uint32_t index, enum htm_request request);

/* Holds up a transaction, without adding to its read set, until all the worker's locks are free. */
void spinning_suspend(struct worker *worker);
