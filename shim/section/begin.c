#include "shim/section/begin.h"

#include "shim/chooser/chooser.h"
#include "shim/host/policy_orders.h"
#include "shim/section/own_profiler.h"
#include "shim/section/signal_mask.h"
#include "shim/state/call_cache.h"
#include "shim/state/thread_registry.h"
#include "shim/support/settings.h"
#include "shim/support/time_limits.h"
#include "shim/wait/real_lock.h"
#include "stm/ownership.h"

struct resume section_take_real(struct thread *thread, enum reason reason) {
    const struct call call = thread->attempt.locks[0].call;
    const uint32_t row = thread->attempt.row;
    thread_go_idle();
    return (struct resume){.value = (uint32_t)real_lock_take(thread, &call, row, reason)};
}

struct resume section_dispatch(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    const struct call *call = &attempt->locks[0].call;
    const union shm_control control = attempt->control = gate_read(row_shared(attempt->row));
    if (unlikely(orders_are_new())) {
        orders_apply();
        return section_take_real(thread, REASON_BUSY);
    }
    /* The row may have passed to another lock before its control word was read. */
    if (unlikely(row_key(attempt->row) != call->lock))
        return section_take_real(thread, REASON_BUSY);
    if (!plan_elides(control.plan) && control.gate != GATE_QUIESCING)
        call_cache_add_real(thread);
    if (!plan_elides(control.plan) || unlikely(control.gate != GATE_OPEN))
        return section_take_real(thread, control.reason);
    if (own_profiler_is_sampling(thread))
        return section_take_real(thread, REASON_SIGNAL);
    if (unlikely(call_form(call) >= FORM_TIMED) && !call_is_valid(call))
        return section_take_real(thread, REASON_LOCK_USE);
    attempt->tries = 0;
    attempt->engine = plans[control.plan];
    return attempt->engine->begin(thread);
}

/* The first section of a path to get here also passes the site's mode and engine to the chooser. */
static enum safety safety_of(const struct attempt *attempt) {
    struct path *path = attempt->path;
    if (likely(!orders_name_sites()))
        return settings.safety;
    if (load_acquire(&path->safety) == 0) {
        path->verdict = orders_for_path(path);
        store_release(&path->safety, (uint8_t)(1 + orders_safety_for_path(path)));
        chooser_apply_site(attempt->row, attempt->locks[0].call.lock, path);
    }
    const uint32_t known = load_relaxed(&path->safety);
    return known != 0 ? known - 1 : SAFETY_DEFAULT;
}

enum reason section_find_path(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    const uint64_t stack = section->checkpoint.stack;
    if (unlikely(stack < cursor.stack_low || !range_holds(section->stack, stack, 1)))
        return REASON_STACK;
    attempt->path = path_find(section->checkpoint.resume, stack, section->stack.high);
    if (unlikely(attempt->path == NULL))
        return REASON_TABLE_FULL;

    const enum safety safety = safety_of(attempt);
    if (unlikely(safety == SAFETY_STRICT && attempt->control.checks == 0)) {
        gate_set_checks(attempt->row, CHECKS_ALWAYS, 0);
        return REASON_BUSY;
    }
    attempt->checked = safety != SAFETY_FAST || attempt->control.checks != 0;
    if (unlikely(stack < cursor.entry_low))
        cursor.entry_low =
            max_u64(ownership_mark(section, stack), cursor.stack_limit + SIGNAL_ROOM);
    section->frames.wants_returns = true;
    section->frames.return_count = 0;
    return REASON_NONE;
}

enum reason section_prepare_logs(struct thread *thread, bool may_be_doomed) {
    const struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    const bool may_write = plan_has(attempt->control.plan, TRAIT_BUFFERS | TRAIT_ADDS) &&
                           !call_is_read(&attempt->locks[0].call);
    struct predictor *predictor = predictor_of(thread, may_write ? STYLE_LOGGED : STYLE_READING);
    if (!predictor_allows(predictor))
        return predictor->reason;
    if (!section_has_room(section->checkpoint.stack))
        return REASON_STACK;
    if (!load_relaxed(&process.eliding) || !section_reserve_logs(section))
        return REASON_UNAVAILABLE;
    if (may_be_doomed && !signals_catch_faults(thread))
        return REASON_SIGNAL;
    section->may_write = may_write;
    return REASON_NONE;
}

__attribute__((noinline)) bool section_await_vacancy(uint64_t lock, struct vacancy vacancy) {
    const struct thread *thread = thread_self();
    const struct call *call = &thread->attempt.locks[0].call;
    if (!call_is_patient(call) || call_owner(call) == thread->id)
        return false;
    for (const uint64_t start = cpu_ticks(); cpu_ticks() - start < NANOSECONDS(LIMIT_AWAIT_VACANCY);
         cpu_relax()) {
        if (lock_is_vacant(lock, vacancy))
            return true;
        /* The holder has read this line, and it will be needed back. */
        __asm__ volatile("prefetchw %0" ::"m"(*cursor.slot));
    }
    return false;
}

/* The lock has been held for longer than is worth spinning. If the caller then held it as long, so
 * would the next, for good. So it queues for the lock, gives it straight back, and starts again. */
COLD struct resume section_begin_after_holder(struct thread *thread) {
    const struct call call = thread->attempt.locks[0].call;
    const uint32_t row = thread->attempt.row;
    const bool has_queued = thread->has_queued;
    thread->has_queued = false;
    if (load_relaxed(&process.suspended) != 0)
        return section_take_real(thread, REASON_UNAVAILABLE);
    if (has_queued || call_form(&call) != FORM_BLOCK || call_is_on_rwlock(&call) ||
        call_finds_vacant(&call) || call_owner(&call) == thread->id)
        return section_take_real(thread, REASON_BUSY);

    /* Signal handlers run meanwhile, and may run sections, fork, or exclude the thread. */
    const struct checkpoint checkpoint = thread->section.checkpoint;
    thread_go_idle();
    if (real_lock_pass_through(&call, row))
        return (struct resume){0};
    if (thread_self_checked() == NULL || cursor.phase != PHASE_IDLE)
        return (struct resume){.value =
                                   (uint32_t)real_lock_take_untracked(&call, checkpoint.resume)};
    phase_set(PHASE_ENTERING);
    thread->section.checkpoint = checkpoint;
    thread->attempt.locks[0].call = call;
    thread->attempt.row = row;
    thread->has_queued = true;
    const struct resume resume = section_dispatch(thread);
    thread->has_queued = false;
    return resume;
}
