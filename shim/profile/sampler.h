/* One thread's part in a profile. */
#pragma once

#include "shim/locks/lock_type.h"
#include "shim/profile/profile.h"
#include "shim/profile/session.h"
#include "shim/profile/stacks.h"

enum { GAUGES = 1 << (32 - GAUGE_SHIFT), OPEN_SAMPLES = 8, SEEN_ACCESSES = 4096 };

/* The lock calls that share a countdown. See gauge.c. */
struct gauge {
    uint32_t period;  /* the mean number of calls to a sample; 0 stands for 1 */
    uint32_t skipped; /* what the countdown started from */
    uint64_t sampled_at;
    struct origin origin; /* of the latest sample or wait */
    bool has_sample;      /* the latest has ended, and had this length and queue */
    uint64_t length;
    uint32_t queue;
    uint32_t burst; /* the last in which one of its sections was traced */

    uint32_t waits; /* not yet reported */
    uint32_t wait_reports;
    uint64_t waited;
    uint64_t waits_reported_at;
};

/* A sampled section that has not ended. */
struct sample {
    struct event_section section; /* all of it only if it is traced */
    struct gauge *gauge;
    const struct known_stack *stack;
    uint32_t weight;
    uint32_t queue;
    uint64_t limit; /* on the time that the sections which it stands for can have taken */
    uint64_t began; /* the clock, less the thread's `overhead` */
    uint64_t cost;  /* of choosing it */
    uint64_t asleep;
    uint64_t lost; /* to its dry run */
    bool traced;
    uint32_t first; /* of its accesses, in the thread's list */
    uint32_t count;
};

struct sampler {
    int32_t countdowns[GAUGES];                 /* first: assembly uses them */
    alignas(SHM_LINE) _Atomic uint64_t awaited; /* the lock that it waits for, or 0 */

    alignas(SHM_LINE) uint32_t serial; /* of the profile that all this belongs to */
    uint32_t id;
    uint32_t epoch;     /* in which it last took stock */
    volatile bool busy; /* keeps out signal handlers, and an allocator that a dry run calls */
    uint64_t random;
    uint64_t overhead;    /* all the time that it has spent on samples and traces */
    uint64_t delayed;     /* by other threads' dry runs, and not yet reported */
    uint64_t sample_cost; /* a moving mean */
    uint32_t thinned;     /* gauges whose period is above 1 */

    /* The section that ended last, if the time until the next lock call is wanted. */
    uint64_t left_at;
    struct origin left;
    uint32_t left_weight;
    uint64_t left_limit;

    uint32_t burst; /* the tracing phase that it is in, or was in last */
    bool in_burst;
    uint64_t burst_cost;

    struct call call;   /* the one to give a dry run */
    uint64_t code_made; /* by the translator, before that */
    uint32_t open_count;
    struct sample open[OPEN_SAMPLES];
    struct gauge gauges[GAUGES];

    /* Of these, only stacks.filled has to be cleared for a new thread. */
    struct stack_cache stacks;
    uint16_t seen[SEEN_ACCESSES]; /* by hash: where the list may already have an access */
    struct traced_access accesses[RING_ACCESSES];
};

struct profiled {
    uint32_t epoch; /* unless it is the ring's, a lock call goes to profile_lock() */
    bool left_out;
    struct sampler *sampler;
};

extern _Thread_local struct profiled profiled HIDDEN;

/* Called by a process's only thread. */
bool samplers_init(void);

/* Before each profile. */
bool samplers_open(void);

/* How many threads the profile has for each CPU, and at least 1. */
uint32_t samplers_crowding(void);

uint32_t samplers_awaiting(uint64_t lock);

/* Gives the caller a sampler that is ready for the present profile. Null if none is left. */
struct sampler *sampler_join(void);

/* Reports what the caller has yet to report, and its end. */
void sampler_leave(void);

/* The caller's sampler, marked as busy, or null if it has none or that is in use. */
static inline struct sampler *sampler_take(void) {
    struct sampler *sampler = profiled.sampler;
    if (!session_is_on() || sampler == NULL || sampler->busy ||
        sampler->serial != load_relaxed(&session.serial))
        return NULL;
    sampler->busy = true;
    atomic_signal_fence(memory_order_seq_cst);
    return sampler;
}

static inline void sampler_release(struct sampler *sampler) {
    const bool sees_every_call = sampler->in_burst || sampler->left_at != 0;
    profiled.epoch = sees_every_call ? 0 : sampler->epoch;
    atomic_signal_fence(memory_order_seq_cst);
    sampler->busy = false;
}

/* Fills in the event's head. */
void sampler_report(struct event_timing *timing);
