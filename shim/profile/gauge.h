/* Which lock calls are timed, and what each sample stands for. */
#pragma once

#include "shim/profile/sampler.h"

/* As lock_fast.S computes it. */
static inline uint32_t gauge_index(uint64_t lock, uint64_t return_address) {
    return (uint32_t)(lock + 3 * return_address) * GAUGE_MULTIPLIER >> GAUGE_SHIFT;
}

/* Counts a call, unless lock_fast.S has. Returns whether it is to be sampled. */
bool gauge_is_due(struct sampler *sampler, uint32_t index);

/* Sets the sample's weight and limit, and starts the next countdown. */
void gauge_restart(struct sampler *sampler, uint32_t index, struct sample *sample, uint64_t now);

/* Takes note of what one sample has cost. */
void gauges_charge(struct sampler *sampler, uint64_t ticks);

/* Adds a wait. Returns whether it is time for gauge_report_waits(). */
bool gauge_add_wait(const struct sampler *sampler, struct gauge *gauge, uint64_t ticks,
                    uint64_t now);
void gauge_report_waits(struct gauge *gauge, uint64_t now);

/* Reports the calls and waits of gauges that are quiet at that time, and starts them afresh. */
void gauges_flush(struct sampler *sampler, uint64_t by);
