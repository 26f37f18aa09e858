/* Finds the locks that threads wait for long enough to deserve a row in the table. */
#pragma once

#include "shim/locks/lock_type.h"

/* Counts a call that lost `ticks` to other threads at a lock with no row. */
void contention_note(const struct call *call, uint64_t site, uint64_t ticks);

/* The chooser found little to gain on the lock. */
void contention_rest(uint64_t lock);
