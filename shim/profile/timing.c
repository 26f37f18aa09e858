/* Lock calls, unlocks and condition waits while a profile is taken. The sampler is never busy while
 * the thread waits, since a signal handler may take locks then, or never return. */
#include "shim/locks/glibc_locks.h"
#include "shim/locks/lock_call.h"
#include "shim/locks/lock_type.h"
#include "shim/profile/gauge.h"
#include "shim/profile/profile.h"
#include "shim/profile/sampler.h"
#include "shim/profile/session.h"
#include "shim/profile/stacks.h"
#include "shim/profile/trace.h"
#include "shim/state/lock_filter.h"
#include "shim/state/process.h"
#include "shim/state/unlock_watch.h"
#include "shim/wait/cond_wait.h"
#include "shim/wait/real_lock.h"

#include <string.h>

static uint64_t less(uint64_t ticks, uint64_t part) {
    return (int64_t)(ticks - part) > 0 ? ticks - part : 0;
}

static struct origin origin_of(const struct sampler *sampler, const struct gauge *gauge,
                               const struct call *call, const struct known_stack *stack) {
    const struct origin origin = {stack != NULL ? stack->key : 0, call->lock, sampler->id,
                                  call_access(call)};
    if (origin.lock != gauge->origin.lock)
        stacks_announce(origin.lock);
    return origin;
}

/* Sections that were elided before the profile began may still be inside. */
static int settle(const struct call *call, int result) {
    result = real_lock_review(call, result);
    return result == 0 && unlikely(lock_filter_may_hold(call->lock))
               ? real_lock_finish(call->lock, call->first, call->second, call->op)
               : result;
}

static void count_wait(struct sampler *sampler, const struct call *call, const uint64_t *slot,
                       uint64_t start, uint64_t delay) {
    const uint64_t now = cpu_ticks();
    struct gauge *gauge = &sampler->gauges[gauge_index(call->lock, *slot)];
    sampler->delayed += min_u64(delay, now - start);
    if (!gauge_add_wait(sampler, gauge, less(now - start, delay), now))
        return;
    gauge->origin = origin_of(sampler, gauge, call, stacks_find(&sampler->stacks, slot));
    gauge_report_waits(gauge, now);
}

static int await(const struct call *call, const uint64_t *slot) {
    struct sampler *sampler = sampler_take();
    if (sampler == NULL)
        return settle(call, call_real(call));
    const uint64_t delay = trace_delay(call->lock);
    const uint64_t start = cpu_ticks();
    store_relaxed(&sampler->awaited, call->lock);
    sampler_release(sampler);
    const int result = call_real(call);
    if (process.segment != NULL)
        store_relaxed(&sampler->awaited, 0);
    if (sampler_take() != NULL) {
        count_wait(sampler, call, slot, start, trace_delay(call->lock) - delay);
        sampler_release(sampler);
    }
    return settle(call, result);
}

/* A failed try leaves an ordinary lock as it was, and tells for certain that the call must wait. */
static int acquire(const struct call *call, const uint64_t *slot) {
    if (call_form(call) == FORM_TRY)
        return settle(call, call_real(call));
    if (call_form(call) == FORM_BLOCK &&
        (call_access(call) != ACCESS_MUTEX || call_type(call)->is_private(call->lock)))
        return call_try(call) ? settle(call, 0) : await(call, slot);
    return call_is_admitted(call) ? settle(call, call_real(call)) : await(call, slot);
}

int profile_pass(uint64_t lock, uint64_t first, uint64_t second, uint32_t op,
                 const uint64_t *slot) {
    return acquire(&(struct call){lock, first, second, op}, slot);
}

int profile_wait(uint64_t lock, uint64_t first, uint64_t second, uint32_t op,
                 const uint64_t *slot) {
    return await(&(struct call){lock, first, second, op}, slot);
}

static bool is_held_by(const struct sampler *sampler, const struct call *call) {
    return call_access(call) == ACCESS_MUTEX && call_owner(call) == (int32_t)sampler->id;
}

/* An rwlock's word counts its readers, whether they are in or are waiting. */
static uint32_t queue_at(const struct call *call) {
    const uint32_t word = lock_word(call->lock);
    const uint32_t waiting = samplers_awaiting(call->lock);
    if (!call_is_on_rwlock(call))
        return waiting + !call_finds_vacant(call);
    if ((word & RWLOCK_WRITE_PHASE) != 0)
        return waiting + ((word & RWLOCK_WRITER) != 0);
    return waiting + word / RWLOCK_READER;
}

static uint64_t weighted(uint64_t ticks, uint32_t weight, uint64_t limit) {
    return ticks + min_u64(ticks * (weight - 1), limit);
}

/* Returns the time since the thread's last unlock, if that was sampled, or 0. */
static uint64_t report_outside(struct sampler *sampler, uint64_t now) {
    if (sampler->left_at == 0)
        return 0;
    const uint64_t outside = max_u64(less(now - sampler->left_at, session.clock_cost), 1);
    sampler->left_at = 0;
    sampler_report(&(struct event_timing){
        .origin = sampler->left,
        .outside = weighted(outside, sampler->left_weight, sampler->left_limit),
        .outside_sections = sampler->left_weight});
    return outside;
}

/* What is done before the lock is taken. Returns whether the call is sampled. */
static bool choose(struct sampler *sampler, const struct call *call, const uint64_t *slot,
                   struct sample *sample, uint64_t now) {
    const uint32_t epoch = load_acquire(&session.ring->epoch);
    if (sampler->epoch != epoch)
        gauges_flush(sampler, now);
    sampler->epoch = epoch;
    trace_review(sampler, now);
    const uint64_t outside = report_outside(sampler, now);
    const uint32_t index = gauge_index(call->lock, *slot);
    /* A countdown that has run out is owed its sample, even in a burst. */
    const bool due =
        sampler->in_burst ? sampler->countdowns[index] < 0 : gauge_is_due(sampler, index);
    if (!due && !sampler->in_burst)
        return false;
    *sample = (struct sample){.gauge = &sampler->gauges[index], .weight = 1};
    if (due)
        gauge_restart(sampler, index, sample, now);
    if (is_held_by(sampler, call))
        return false;
    sample->traced = sampler->in_burst || trace_wants_rare(sampler, sample, now);
    if (sample->traced)
        trace_apply_orders();
    sample->stack = stacks_find(&sampler->stacks, slot);
    sample->section.origin = origin_of(sampler, sample->gauge, call, sample->stack);
    sample->section.outside = outside;
    sample->queue = queue_at(call);
    return true;
}

static void drop_sample(struct sampler *sampler, struct sample *sample) {
    const struct sample *end = &sampler->open[--sampler->open_count];
    memmove(sample, sample + 1, (size_t)(end - sample) * sizeof *sample);
    if (sampler->open_count == 0)
        unlock_watch &= (uint8_t)~WATCH_PROFILE;
}

static struct sample *open_sample(struct sampler *sampler, const struct sample *sample) {
    /* The oldest has most likely been released by another thread. */
    if (sampler->open_count == OPEN_SAMPLES) {
        add_relaxed(&session.ring->dropped_samples, 1);
        drop_sample(sampler, sampler->open);
    }
    unlock_watch |= WATCH_PROFILE;
    sampler->open[sampler->open_count] = *sample;
    return &sampler->open[sampler->open_count++];
}

void timing_begin(struct sampler *sampler, struct sample *sample, uint64_t busy_since) {
    const uint64_t now = session_clock();
    sampler->overhead += now - busy_since;
    sample->began = now - sampler->overhead;
}

static struct sampler *take_or_join(void) {
    if (!session_review())
        return NULL;
    const struct sampler *sampler = profiled.sampler;
    if (sampler == NULL || (sampler->serial != load_relaxed(&session.serial) && !sampler->busy))
        return sampler_join();
    return sampler_take();
}

struct resume profile_lock(uint64_t lock, uint64_t first, uint64_t second, uint32_t op,
                           const uint64_t *slot) {
    const struct call call = {lock, first, second, op};
    const uint64_t now = session_is_on() ? session_clock() : 0;
    struct sampler *sampler = take_or_join();
    if (sampler == NULL || now == 0) {
        if (sampler != NULL)
            sampler_release(sampler);
        return (struct resume){.value = (uint32_t)acquire(&call, slot)};
    }
    struct sample chosen;
    const bool sampled = choose(sampler, &call, slot, &chosen, now);
    const uint64_t called = cpu_ticks();
    sampler->overhead += called - now;
    sampler_release(sampler);

    const int result = acquire(&call, slot);
    if (!sampled || result != 0 || sampler_take() == NULL)
        return (struct resume){.value = (uint32_t)result};
    struct sample *sample = open_sample(sampler, &chosen);
    sample->cost = called - now;
    sample->section.called = called;
    sample->section.acquired = cpu_ticks();
    sampler->call = call;
    if (sample->traced && trace_prepare(sampler, sample))
        return (struct resume){.code = 1};
    timing_begin(sampler, sample, sample->section.acquired);
    sampler_release(sampler);
    return (struct resume){0};
}

static struct sample *find_sample(struct sampler *sampler, uint64_t lock) {
    for (uint32_t i = sampler->open_count; i-- > 0;)
        if (sampler->open[i].section.origin.lock == lock)
            return &sampler->open[i];
    return NULL;
}

static void close_sample(struct sampler *sampler, struct sample *sample, uint64_t now) {
    const uint64_t length =
        less(now - sampler->overhead - sample->began, sample->asleep + session.clock_cost);
    const struct origin origin = sample->section.origin;
    sample->gauge->origin = origin;
    sample->gauge->has_sample = true;
    sample->gauge->length = length;
    sample->gauge->queue = sample->queue;
    sampler_report(
        &(struct event_timing){.origin = origin,
                               .sections = sample->weight,
                               .samples = 1,
                               .length = length,
                               .hold = weighted(length, sample->weight, sample->limit),
                               .asleep = weighted(sample->asleep, sample->weight, sample->limit),
                               .queue = (uint64_t)sample->queue * sample->weight,
                               .lost = sample->lost + sampler->delayed});
    sampler->delayed = 0;
    sample->section.hold = length;
    sample->section.released = now;
    if (sample->traced)
        trace_report(sampler, sample);
    sampler->left = origin;
    sampler->left_weight = sample->weight;
    sampler->left_limit = sample->limit;
}

int profile_unlock(uint64_t lock, int (*unlock)(uint64_t lock), const uint64_t *slot) {
    const uint64_t now = session_is_on() ? session_clock() : 0;
    struct sampler *sampler = now != 0 ? sampler_take() : NULL;
    if (sampler == NULL) {
        if (now == 0 || profiled.sampler == NULL || !profiled.sampler->busy)
            unlock_watch &= (uint8_t)~WATCH_PROFILE;
        return unlock(lock);
    }
    struct sample *sample = find_sample(sampler, lock);
    if (sample == NULL ||
        (sample->section.origin.access == ACCESS_MUTEX && mutex_is_held_twice(lock))) {
        sampler->overhead += session.clock_cost;
        sampler_release(sampler);
        return unlock(lock);
    }
    /* The lock goes first, so that nobody waits for the report. */
    const int result = unlock(lock);
    if (session_is_on()) {
        const uint64_t unlocked = cpu_ticks();
        if (sample->traced)
            sample->section.site_frame =
                stacks_find_site(sample->stack, sample->section.origin.path, slot);
        close_sample(sampler, sample, now);
        const uint64_t cost = sample->cost + cpu_ticks() - unlocked;
        if (sample->section.burst != 0)
            trace_charge(sampler, cost);
        else
            gauges_charge(sampler, cost);
        drop_sample(sampler, sample);
        const uint64_t end = session_clock();
        sampler->overhead += end - unlocked;
        sampler->left_at = sampler->open_count == 0 ? end : 0;
    }
    sampler_release(sampler);
    return result;
}

int profile_sleep(uint64_t condition, uint64_t mutex, uint64_t first, uint64_t second,
                  uint32_t which) {
    const uint64_t start = session_is_on() ? cpu_ticks() : 0;
    const int result = cond_wait_call(condition, mutex, first, second, which);
    struct sampler *sampler = start != 0 ? sampler_take() : NULL;
    if (sampler == NULL)
        return result;
    struct sample *sample = find_sample(sampler, mutex);
    if (sample != NULL)
        sample->asleep += cpu_ticks() - start;
    sampler_release(sampler);
    return result;
}
