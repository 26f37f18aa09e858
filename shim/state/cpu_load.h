/* The CPUs that the process has, and whether its threads are short of them. The process must be
 * eliding. */
#pragma once

#include "base/syscall.h"

uint32_t cpus_count(void);

/* Whether a thread may be off its CPU for a time slice because the process's others are running.
 * One thread is allowed for that only waits for the rest. */
bool cpus_are_overbooked(void);

/* Whether, on top of that, the process has lately kept all of them busy. A thread that sleeps then
 * costs nothing, since another runs in its place. */
bool cpus_are_saturated(void);
