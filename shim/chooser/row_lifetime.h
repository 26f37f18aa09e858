/* Gives rows to locks, and takes them back. */
#pragma once

#include "shim/locks/lock_type.h"
#include "shim/state/call_paths.h"

/* Finds or makes the lock's row. On failure it returns NO_ROW and says why. `site` is the return
 * address of the call, or 0. */
uint32_t row_track(const struct call *call, uint64_t site, enum reason *reason);

/* Give up the lock's row, if it has one and no section is using it: for a lock that has died, and
 * for one that has gone quiet. */
void row_forget(uint64_t lock);
void row_rest(uint64_t lock);

/* Takes a sample of where a lock is taken. Its record names the commonest place. */
void row_note_path(uint32_t row, const struct path *path);

/* That place, or null. */
const struct path *row_main_path(uint32_t row);

/* For memory that has been replaced, with whatever locks it held. */
void rows_forget_within(uint64_t address, uint64_t size);
