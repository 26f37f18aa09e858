/* Runs the locks of htm/lock.h on real memory. */
#pragma once

#include "htm/lock.h"

/* Carries out the whole request, and returns its answer. A long wait gives up the CPU, since the
 * thread that is next in a fair queue may not have one. */
bool htm_spin(struct htm_waiter *waiter, enum htm_lock_kind kind, struct htm_lock *lock,
              enum htm_request request);

/* One operation, and its result. */
uint64_t htm_perform(struct htm_op op);
