/* Finds the memory and the locks that belong to one thread.
 *
 * A replay spreads the sections of a few recorded threads over many cores. Data that each thread
 * has for itself on the heap would then seem to be shared, and to conflict. A word, a line, a page
 * or a lock counts as private if one thread made all the uses of it, and the chance of that was
 * below one in a million, given that thread's share of the call paths concerned. So the head of a
 * queue is not private merely because there was only one consumer. */
#pragma once

#include "analysis/sim/trace/trace.h"

/* What the builder knows of a line. */
struct line_source {
    uint64_t number; /* its address over LINE_BYTES */
    bool stored;
};

/* Drops the touches that cannot matter, numbers the remaining lines afresh, and replaces private
 * locks. `threads` has each section's. */
void privacy_prune(struct trace *trace, const uint32_t *threads, const struct line_source *lines);
