#include "shim/profile/sampler.h"

#include "base/arena.h"
#include "shim/profile/gauge.h"
#include "shim/state/unlock_watch.h"

#include <pthread.h>
#include <string.h>

enum {
    SAMPLERS = 4096,
    KEYS_IN_THREAD = 32, /* glibc allocates to set any later key, which a lock call must not do */
};

_Static_assert(offsetof(struct profiled, epoch) == PROFILED_EPOCH, "assembly uses it");
_Static_assert(offsetof(struct profiled, sampler) == PROFILED_SAMPLER, "assembly uses it");

_Thread_local struct profiled profiled;

/* A sampler is mapped when it is first needed, and is handed on when its thread ends. */
static struct live_set {
    _Atomic uint32_t used;
    _Atomic uint32_t live;
    _Atomic uint32_t owners[SAMPLERS];
    struct sampler *_Atomic samplers[SAMPLERS];
} * live_set;

static pthread_key_t exit_key;
static bool has_exit_key;

static void emit_thread(uint32_t id, bool has_ended, uint64_t worked) {
    const struct event_thread event = {
        {sizeof event, EVENT_THREAD}, id, has_ended, cpu_ticks(), worked};
    if (!session_emit(&event.event, NULL, 0))
        add_relaxed(&session.ring->dropped_samples, 1);
}

void sampler_leave(void) {
    struct sampler *sampler = sampler_take();
    if (sampler != NULL) {
        gauges_flush(sampler, UINT64_MAX);
        emit_thread(sampler->id, true, 0);
        sampler_release(sampler);
    }
    profiled = (struct profiled){.left_out = true};
}

static void on_thread_exit(void *owner) {
    if (process.segment == NULL || profiled.sampler == NULL) /* it is the parent process's */
        return;
    sampler_leave();
    atomic_fetch_sub(&live_set->live, 1);
    store_release((_Atomic uint32_t *)owner, 0);
}

void profile_forget(void) {
    profiled = (struct profiled){0};
    unlock_watch &= (uint8_t)~WATCH_PROFILE;
}

bool samplers_init(void) {
    has_exit_key = has_exit_key || pthread_key_create(&exit_key, on_thread_exit) == 0;
    live_set = NULL;
    return has_exit_key;
}

bool samplers_open(void) {
    live_set = live_set != NULL ? live_set : sys_arena(sizeof *live_set);
    return live_set != NULL;
}

uint32_t samplers_crowding(void) {
    return (uint32_t)max_u64(load_relaxed(&live_set->live) / session.cpus, 1);
}

uint32_t samplers_awaiting(uint64_t lock) {
    uint32_t count = 0;
    for (uint32_t i = load_acquire(&live_set->used); i-- > 0;) {
        const struct sampler *sampler = load_acquire(&live_set->samplers[i]);
        count += sampler != NULL && load_relaxed(&sampler->awaited) == lock;
    }
    return count;
}

static struct sampler *claim(uint32_t id) {
    for (uint32_t i = 0; i < SAMPLERS; i++) {
        uint32_t nobody = 0;
        if (load_relaxed(&live_set->owners[i]) != 0 ||
            !atomic_compare_exchange_strong(&live_set->owners[i], &nobody, id))
            continue;
        if (load_relaxed(&live_set->samplers[i]) == NULL)
            store_release(&live_set->samplers[i],
                          (struct sampler *)sys_arena(sizeof(struct sampler)));
        struct sampler *sampler = load_relaxed(&live_set->samplers[i]);
        if (sampler == NULL)
            return NULL;
        uint32_t used = load_relaxed(&live_set->used);
        while (used <= i && !atomic_compare_exchange_weak(&live_set->used, &used, i + 1))
            continue;
        atomic_fetch_add(&live_set->live, 1);
        if (exit_key < KEYS_IN_THREAD)
            pthread_setspecific(exit_key, &live_set->owners[i]);
        return sampler;
    }
    return NULL;
}

static uint64_t nanoseconds_worked(void) {
    struct timespec time = {0};
    sys_call3(SYS_clock_gettime, CLOCK_THREAD_CPUTIME_ID, (uint64_t)&time, 0);
    return (uint64_t)time.tv_sec * 1000000000 + (uint64_t)time.tv_nsec;
}

struct sampler *sampler_join(void) {
    if (profiled.left_out)
        return NULL;
    profiled.left_out = true; /* for a signal handler */
    atomic_signal_fence(memory_order_seq_cst);
    const uint32_t id = (uint32_t)sys_call3(SYS_gettid, 0, 0, 0);
    struct sampler *sampler = profiled.sampler != NULL ? profiled.sampler : claim(id);
    if (sampler == NULL) {
        add_relaxed(&session.ring->dropped_threads, 1);
        return NULL;
    }
    memset(sampler, 0, offsetof(struct sampler, stacks.stacks));
    sampler->id = id;
    sampler->random = cpu_ticks() | 1;
    emit_thread(id, false, nanoseconds_worked());
    sampler->serial = load_relaxed(&session.serial);
    atomic_signal_fence(memory_order_seq_cst);
    profiled = (struct profiled){.sampler = sampler};
    return sampler_take();
}

void sampler_report(struct event_timing *timing) {
    timing->event = (struct event){sizeof *timing, EVENT_TIMING};
    if (!session_emit(&timing->event, NULL, 0))
        add_relaxed(&session.ring->dropped_samples, 1);
}
