/* Finds the locks that are contended often enough to deserve a row in the table. */
#pragma once

#include "shim/calls.h"

/* Counts a call that met another thread at a lock with no row. */
void heat_note(const struct call *call, uint64_t site);

/* The chooser found little to gain while threads met this often: leave the lock alone for a while,
 * unless it gets much hotter. */
void heat_rest(uint64_t lock, uint64_t meetings, uint64_t ticks);
