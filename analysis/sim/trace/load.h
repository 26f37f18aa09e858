/* From a profile to a trace. */
#pragma once

#include "analysis/read/profile.h"
#include "analysis/sim/trace/trace.h"

/* Takes the process with the most traced sections, and sets `others` to how many more had any.
 * Returns null, or why there is no trace. */
const char *trace_load(const struct profile *profile, struct trace *trace, size_t *others);
