/* Lock calls are sorted into gauges by lock and caller, so that a rare, long section is not lost
 * among frequent, short ones. A gauge starts by sampling every call. It then skips a random number
 * of them, which grows until samples cost the thread a fixed share of its time. A sample stands for
 * itself and for the calls that were skipped before it.
 *
 * Waits are too uneven to sample. Every one is timed, and only their reports are thinned out. */
#include "shim/profile/gauge.h"

#define RECORDER_COST (MICROSECONDS(1) / 2) /* of a sample, which may be on the program's CPUs */
#define MOST_COST MICROSECONDS(8)
#define WAIT_GRAIN MICROSECONDS(200)

enum {
    COST_SHARE = 300,    /* samples cost one part in so many */
    QUIET_SPACINGS = 16, /* a gauge with no sample for so long has gone quiet */
    LIMIT_FACTOR = 8,
    GROWTH = 4, /* of a period, at most, from one sample to the next */
    EXACT_WAITS = 16,
    LONGEST_PERIOD = 1 << 24,
};

/* The time from one of a gauge's samples to the next. */
static uint64_t spacing(const struct sampler *sampler) {
    return (sampler->sample_cost + RECORDER_COST) * COST_SHARE * max_u64(sampler->thinned, 1) *
           samplers_crowding();
}

static uint64_t draw(struct sampler *sampler) {
    sampler->random = sampler->random * UINT64_C(6364136223846793005) + 1;
    return sampler->random >> 32;
}

static void set_period(struct sampler *sampler, uint32_t index, uint32_t period) {
    struct gauge *gauge = &sampler->gauges[index];
    sampler->thinned += (uint32_t)(period > 1) - (uint32_t)(gauge->period > 1);
    gauge->period = period;
    /* At random, so as not to fall in step with a pattern in the program. */
    gauge->skipped = period > 1 ? (period - 1) / 2 + (uint32_t)(draw(sampler) % (period + 1)) : 0;
    sampler->countdowns[index] = (int32_t)gauge->skipped;
}

bool gauge_is_due(struct sampler *sampler, uint32_t index) {
    int32_t *countdown = &sampler->countdowns[index];
    return *countdown < 0 || --*countdown < 0;
}

void gauge_restart(struct sampler *sampler, uint32_t index, struct sample *sample, uint64_t now) {
    struct gauge *gauge = &sampler->gauges[index];
    const uint64_t elapsed = max_u64(now - gauge->sampled_at, 1);
    sample->weight = gauge->skipped + 1;
    /* Without this, one sample that was preempted could outweigh the whole run. */
    sample->limit = min_u64(elapsed, RING_LEASE) * LIMIT_FACTOR;
    gauge->sampled_at = now;
    gauge->has_sample = false;
    const uint64_t period = max_u64(gauge->period, 1);
    const uint64_t wanted = sample->weight * spacing(sampler) / elapsed;
    set_period(
        sampler, index,
        (uint32_t)min_u64(max_u64(wanted, period / 2), min_u64(GROWTH * period, LONGEST_PERIOD)));
}

void gauges_charge(struct sampler *sampler, uint64_t ticks) {
    enum { MEMORY = 16 };
    sampler->sample_cost =
        (sampler->sample_cost * (MEMORY - 1) + min_u64(ticks, MOST_COST)) / MEMORY;
}

bool gauge_add_wait(const struct sampler *sampler, struct gauge *gauge, uint64_t ticks,
                    uint64_t now) {
    gauge->waits++;
    gauge->waited += ticks;
    return gauge->wait_reports < EXACT_WAITS || gauge->waited >= WAIT_GRAIN * samplers_crowding() ||
           now - gauge->waits_reported_at > QUIET_SPACINGS * spacing(sampler);
}

void gauge_report_waits(struct gauge *gauge, uint64_t now) {
    sampler_report(&(struct event_timing){
        .origin = gauge->origin, .contended = gauge->waits, .wait = gauge->waited});
    gauge->wait_reports += gauge->wait_reports < EXACT_WAITS;
    gauge->waits_reported_at = now;
    gauge->waited = gauge->waits = 0;
}

/* The calls since the last sample are taken to have been like it. */
static void report_rest(const struct gauge *gauge, int32_t countdown, uint64_t now) {
    const uint32_t calls = gauge->skipped - (uint32_t)(countdown > 0 ? countdown : 0);
    if (calls != 0 && gauge->has_sample)
        sampler_report(
            &(struct event_timing){.origin = gauge->origin,
                                   .sections = calls,
                                   .length = gauge->length,
                                   .hold = min_u64(calls * gauge->length, now - gauge->sampled_at),
                                   .queue = (uint64_t)calls * gauge->queue});
}

void gauges_flush(struct sampler *sampler, uint64_t by) {
    const uint64_t quiet = QUIET_SPACINGS * spacing(sampler);
    const uint64_t now = cpu_ticks();
    for (uint32_t i = 0; i < GAUGES; i++) {
        struct gauge *gauge = &sampler->gauges[i];
        if ((gauge->period <= 1 && gauge->waits == 0) || by - gauge->sampled_at < quiet)
            continue;
        report_rest(gauge, sampler->countdowns[i], now);
        if (gauge->waits != 0)
            gauge_report_waits(gauge, now);
        set_period(sampler, i, 1);
    }
}
