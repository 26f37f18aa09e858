/* How sle takes a real lock, and how sections are inside one without holding it. It follows
 * shim/wait/real_lock.c and stm/presence.h. `index` is which of the worker's locks. */
#pragma once

#include "analysis/sim/replay/replay.h"

/* Spin until the real lock is free, or until it is acquired. Both return false on a timeout. */
bool real_lock_await(struct worker *worker, uint32_t index);
bool real_lock_spin(struct worker *worker, uint32_t index, ticks patience);

/* Publishes that the worker is inside the lock without holding it, once the lock is free. Returns
 * false if that takes too long. */
bool real_lock_announce(struct worker *worker, uint32_t index, bool waits);

/* Withdraws those announcements, for the worker's locks from `first` on. */
void real_lock_withdraw(struct worker *worker, uint32_t first);

/* Waits until nobody else is announced on a lock that it has taken.
 * Returns false at the deadline. */
bool real_lock_drain(struct worker *worker, uint32_t index, ticks deadline);

/* Runs the section with its locks from `first` on really held. */
void real_lock_run(struct worker *worker, uint32_t first);
