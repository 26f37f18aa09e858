/* A tracing phase, or burst, stays open for a few milliseconds. Each thread that makes a lock call
 * in it traces consecutive sections until it has spent its allowance. What they spend
 * decides how long the next timing phase lasts.
 *
 * A section gets a dry run with the real lock held, so it sees what its native run will see. Other
 * threads take that time off their waits. */
#include "shim/profile/trace.h"

#include "shim/host/policy_orders.h"
#include "shim/locks/lock_call.h"
#include "shim/section/dry_run.h"
#include "shim/section/signal_mask.h"
#include "shim/state/never_elide.h"
#include "shim/state/suspend.h"
#include "shim/state/thread.h"
#include "shim/state/thread_registry.h"
#include "stm/barrier.h"

#include <dlfcn.h>
#include <sys/auxv.h>

#define BURST_TICKS MILLISECONDS(8)
#define LEAST_PAUSE MILLISECONDS(8)
#define ALLOWANCE MICROSECONDS(120)
/* A short run gets this much for nothing, and spends it in larger helpings. */
#define ADVANCE MILLISECONDS(4)
#define EARLY_ALLOWANCE MICROSECONDS(600)
/* What a section costs the recorder, which may have to take a CPU from the program. */
#define RECORDER_TICKS MICROSECONDS(1)

enum {
    DELAYS = 64,
    RARE_WEIGHT = 8,
    TRANSLATION_REBATE = 3,       /* that cost comes to an end, so it is charged only in part */
    FULL_RATE_ACCESSES = 8 << 20, /* each time that so many have been traced, the share halves */
};

static struct bursts {
    alignas(SHM_LINE) _Atomic uint32_t number;
    _Atomic uint64_t opened;
    latch opening;
    alignas(SHM_LINE) _Atomic uint64_t paid_until; /* the time by which the costs are earned */
    _Atomic uint64_t spent;
    _Atomic uint64_t accesses;
    alignas(SHM_LINE) _Atomic uint64_t delays[DELAYS];
} bursts;

static uint64_t time_to_earn(uint64_t ticks) {
    const uint64_t halvings = min_u64(load_relaxed(&bursts.accesses) / FULL_RATE_ACCESSES, 16);
    return ticks * TRACING_ALL / session.tracing << halvings;
}

void trace_begin(void) {
    store_relaxed(&bursts.number, 0);
    store_relaxed(&bursts.opened, 0);
    store_relaxed(&bursts.paid_until, 0);
    store_relaxed(&bursts.spent, 0);
    store_relaxed(&bursts.accesses, 0);
    latch_release(&bursts.opening);
}

static bool burst_is_open(uint64_t now) {
    return (int64_t)(now - load_relaxed(&bursts.opened)) < (int64_t)BURST_TICKS;
}

static bool burst_is_due(uint64_t now) {
    return session.tracing != 0 && now >= load_relaxed(&bursts.paid_until) &&
           now >= load_relaxed(&bursts.opened) + BURST_TICKS +
                      (session.tracing != TRACING_ALL ? LEAST_PAUSE : 0);
}

static void open_burst(uint64_t now) {
    if (!latch_try(&bursts.opening))
        return;
    if (burst_is_due(now)) {
        store_relaxed(&bursts.paid_until, now);
        store_relaxed(&bursts.opened, now);
        atomic_fetch_add(&bursts.number, 1);
        atomic_fetch_add(&session.ring->epoch, 2);
    }
    latch_release(&bursts.opening);
}

static uint64_t allowance(void) {
    const uint64_t usual = ALLOWANCE * max_u64(session.tracing / TRACING_DEFAULT, 1);
    return load_relaxed(&bursts.spent) < ADVANCE ? max_u64(usual, EARLY_ALLOWANCE) : usual;
}

/* Half of the ring is kept for timing, whose samples stand for many sections each. */
static bool may_spend(const struct sampler *sampler, uint64_t ticks, uint64_t now) {
    const uint64_t tail = load_acquire(&session.ring->tail);
    return burst_is_open(now) && sampler->burst_cost < ticks &&
           load_relaxed(&session.ring->head) - tail < RING_BYTES / 2;
}

void trace_review(struct sampler *sampler, uint64_t now) {
    if (burst_is_due(now))
        open_burst(now);
    const uint32_t number = load_acquire(&bursts.number);
    if (sampler->burst != number) {
        sampler->burst = number;
        sampler->burst_cost = 0;
        sampler->in_burst = true;
    }
    if (session.tracing != TRACING_ALL && sampler->in_burst)
        sampler->in_burst = may_spend(sampler, allowance(), now);
}

bool trace_wants_rare(const struct sampler *sampler, const struct sample *sample, uint64_t now) {
    return sample->weight <= RARE_WEIGHT && sample->gauge->burst != sampler->burst &&
           may_spend(sampler, 2 * allowance(), now);
}

static void charge_process(uint64_t ticks) {
    if (session.tracing == TRACING_ALL || session.tracing == 0)
        return;
    /* Far longer than any translation: the thread was not running. */
    ticks = min_u64(ticks, MILLISECONDS(2));
    if (add_relaxed(&bursts.spent, ticks) >= ADVANCE)
        add_relaxed(&bursts.paid_until, time_to_earn(ticks));
}

void trace_charge(struct sampler *sampler, uint64_t ticks) {
    sampler->burst_cost += ticks;
    charge_process(ticks);
}

static _Atomic uint64_t *delay_of(uint64_t lock) {
    return &bursts.delays[lock_hash(lock) % DELAYS];
}

uint64_t trace_delay(uint64_t lock) {
    return load_relaxed(delay_of(lock));
}

static struct sample *newest(struct sampler *sampler) {
    return &sampler->open[sampler->open_count - 1];
}

static void start_over(void) {
    struct sample *sample = newest(profiled.sampler);
    sample->count = sample->section.loads = sample->section.stores = 0;
    sample->section.cut = sample->section.inner_count = 0;
}

__attribute__((target("general-regs-only"))) static void note_access(uint64_t pc, uint64_t address,
                                                                     uint32_t size, bool writes) {
    struct sampler *sampler = profiled.sampler;
    struct sample *sample = &sampler->open[sampler->open_count - 1];
    sample->section.stores += writes;
    sample->section.loads += !writes;
    const uint64_t shape = (size < ACCESS_LARGEST ? size : ACCESS_LARGEST) << 1 | writes;
    const uint64_t place = shape << ACCESS_SHAPE_SHIFT | (address << 16 >> 16);
    uint16_t *seen = &sampler->seen[(place * UINT64_C(0x9e3779b97f4a7c15) >> 40) % SEEN_ACCESSES];
    if (*seen - sample->first < sample->count && sampler->accesses[*seen].place == place)
        return;
    const uint32_t next = sample->first + sample->count;
    if (next == RING_ACCESSES) {
        sample->section.cut = true;
        return;
    }
    sampler->accesses[next].pc = pc;
    sampler->accesses[next].place = place;
    *seen = (uint16_t)next;
    sample->count++;
}

static void note_inner_lock(const struct call *call) {
    struct event_section *section = &newest(profiled.sampler)->section;
    for (uint32_t i = 0; i < section->inner_count; i++)
        if (section->inner_locks[i] == call->lock)
            return;
    if (section->inner_count < RING_INNER_LOCKS)
        section->inner_locks[section->inner_count++] = call->lock;
}

static uint64_t code_made(void) {
    return load_relaxed(&process.segment->header.code_bytes);
}

/* Whether it says nothing of the next section. The dynamic linker binds a function only once. */
static bool is_passing(enum reason reason) {
    struct dl_find_object found;
    return reason == REASON_NEW_PATH || reason == REASON_SIGNAL ||
           (reason == REASON_INSTRUCTION && _dl_find_object((void *)barrier_args.pc, &found) == 0 &&
            (uint64_t)found.dlfo_map_start == getauxval(AT_BASE));
}

static struct resume finish_dry_run(enum reason reason) {
    struct sampler *sampler = profiled.sampler;
    struct sample *sample = newest(sampler);
    if (reason != REASON_NONE) {
        sample->section.obstacle = 1 + reason;
        sample->section.obstacle_pc = barrier_args.pc;
    }
    /* Behind an inner lock, any of the program's values may have been taken for a pointer. */
    if (reason == REASON_FAULT && sample->count != 0)
        sample->count--;
    sample->traced = !is_passing(reason);
    if (session_is_on()) {
        sample->lost = cpu_ticks() - sample->section.acquired;
        if (!call_is_read(&sampler->call))
            add_relaxed(delay_of(sampler->call.lock), sample->lost);
        const bool translated = code_made() != sampler->code_made;
        trace_charge(sampler, translated ? sample->lost / TRANSLATION_REBATE : sample->lost);
        timing_begin(sampler, sample, sample->section.acquired);
    }
    sampler_release(sampler);
    thread_go_idle();
    return (struct resume){0};
}

struct resume profile_dry_run(void) {
    static const struct observer observer = {start_over, note_access, note_inner_lock,
                                             finish_dry_run};
    barrier_args.pc = 0;
    profiled.sampler->code_made = code_made();
    return dry_run_start(thread_self(), &profiled.sampler->call, true, &observer);
}

void trace_apply_orders(void) {
    if (!load_acquire(&process.eliding) || cursor.phase != PHASE_IDLE)
        return;
    if (orders_are_new())
        orders_apply();
    orders_follow_up();
    process_catch_up();
}

bool trace_prepare(struct sampler *sampler, struct sample *sample) {
    sample->traced = true;
    sample->section.burst = sample->gauge->burst = sampler->burst;
    for (const struct sample *outer = sampler->open; outer < sample; outer++) {
        if (!outer->traced)
            continue;
        sample->first = outer->first + outer->count;
        if (outer->section.obstacle == 0)
            sample->section.outer_lock = outer->section.origin.lock;
    }
    const struct call *call = &sampler->call;
    enum reason reason = REASON_NONE;
    /* Asking the kernel would take too long. */
    if (call_type(call)->records_sharing && !call_type(call)->is_private(call->lock))
        reason = REASON_LOCK_KIND;
    else if (!load_acquire(&process.eliding) || cursor.phase > PHASE_IDLE)
        reason = REASON_UNAVAILABLE;
    else if (cursor.phase == PHASE_UNKNOWN)
        reason = thread_why_excluded();
    else if (orders_are_new() || orders_forbid_lock(call->lock) ||
             never_elide_covers(call->lock, call_type(call)))
        reason = REASON_POLICY;
    sample->section.obstacle = reason != REASON_NONE ? 1 + reason : 0;
    return reason == REASON_NONE;
}

void trace_report(struct sampler *sampler, struct sample *sample) {
    enum { SECTION_WORTH = 8 }; /* in accesses, for the size of the file */
    const struct traced_access *accesses = &sampler->accesses[sample->first];
    struct bounds known = stacks_announce(sample->section.obstacle_pc);
    for (uint32_t i = 0; i < sample->count; i++)
        if (accesses[i].pc < known.low || accesses[i].pc >= known.high)
            known = stacks_announce(accesses[i].pc);
    const uint32_t size = sample->count * (uint32_t)sizeof *accesses;
    sample->section.event = (struct event){(uint32_t)sizeof sample->section + size, EVENT_SECTION};
    if (!session_emit(&sample->section.event, accesses, size))
        add_relaxed(&session.ring->dropped_sections, 1);
    add_relaxed(&bursts.accesses, sample->count + SECTION_WORTH);
    charge_process(RECORDER_TICKS);
}
