/* Sums of the figures of processes, which outlast the processes. */
#pragma once

#include "shm/segment.h"

/* Sums stop at the largest number rather than wrap. */
struct totals {
    uint64_t runs;
    uint64_t translations;
    uint64_t counters[COUNTER_COUNT];
};

/* Raises `seen` to a process's present figures, and adds the increase to `sum`. */
void totals_observe(struct totals *sum, struct totals *seen, const struct shm_header *header);

void totals_merge(struct totals *sum, const struct totals *part);
