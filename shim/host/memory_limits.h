/* Keeps the shim's mappings from using up the program's limits on memory. */
#pragma once

#include "base/syscall.h"

/* How many bytes the shim may map in all: a sixteenth of what the program has left under RLIMIT_AS
 * and RLIMIT_DATA. It is worked out again every few milliseconds, or after limits_doubt(). */
uint64_t limits_budget(void);
void limits_doubt(void);

/* Does what mlockall() does, but to the program's mappings alone. `flags` has MCL_CURRENT. Returns
 * false if that is left to the real function, as it is when that would fail anyway. */
bool limits_lock_program(uint32_t flags);
