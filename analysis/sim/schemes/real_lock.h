/* How sle takes a real lock, and how sections are inside one without holding it. It follows
 * shim/holder.c and stm/presence.h. `index` is which of the worker's locks. */
#pragma once

#include "analysis/sim/replay/replay.h"

/* Spins until the real lock is vacant, or until it has got it. Both give up in the end. */
bool holder_await(struct worker *worker, uint32_t index);
bool holder_spin(struct worker *worker, uint32_t index, ticks patience);

/* Announces the worker once the lock is vacant. Returns false if that takes too long. */
bool holder_admit(struct worker *worker, uint32_t index, bool waits);

/* From `first` on. */
void holder_withdraw(struct worker *worker, uint32_t first);

/* Waits until nobody else is announced on a lock that it has taken. Returns false at the deadline.
 */
bool holder_drain(struct worker *worker, uint32_t index, ticks deadline);

/* Runs the section with its locks from `first` on really held. */
void holder_run(struct worker *worker, uint32_t first);
