#include "shim/engines/sandbox.h"

#include "shim/engines/announced.h"
#include "shim/host/policy_orders.h"
#include "shim/section/begin.h"
#include "shim/section/signal_mask.h"
#include "shim/state/call_cache.h"
#include "shim/state/control_word.h"
#include "shim/support/settings.h"
#include "stm/engine.h"
#include "stm/regions.h"

/* A lock whose data changes outside it keeps the order of every store. */
static inline const void *tag_key(const struct thread *thread) {
    const struct attempt *attempt = &thread->attempt;
    const bool allowed =
        verdict_tags(attempt->path->verdict, settings.tags) && attempt->control.checks == 0;
    return allowed && thread->section.may_write ? attempt->path : NULL;
}

static COLD void add_visitor(const struct thread *thread) {
    const struct attempt *attempt = &thread->attempt;
    atomic_fetch_or(&row_shared(attempt->row)->members, SANDBOX_MEMBER);
    for (uint64_t seen = load_relaxed(sandbox_visitor(attempt));;) {
        const int32_t age = (int32_t)(attempt->control.generation - (uint32_t)(seen >> 32));
        const uint64_t word = visitor_word(attempt, age == 0 ? MANY_VISITORS : thread->slot + 1);
        if (age < 0 || atomic_compare_exchange_weak(sandbox_visitor(attempt), &seen, word))
            return;
    }
}

/* Announces the section on its lock. Returns false if the gate has changed.
 *
 * With others about, the lock's word and its sequence number are in another core's cache. So they
 * are read here only if that may spare the validation, or reveal that a race caused a retry. */
static ALWAYS_INLINE bool admit(struct thread *thread, bool is_retry) {
    struct attempt *attempt = &thread->attempt;
    const uint64_t visitor = load_acquire(sandbox_visitor(attempt));
    const bool alone = visitor == visitor_word(attempt, thread->slot + 1);
    if (unlikely(!alone && visitor != visitor_word(attempt, MANY_VISITORS)))
        add_visitor(thread);
    presence_announce(cursor.slot, 0,
                      section_next_word(thread, sandbox_name(attempt->locks[0].call.lock)));
    if (unlikely(gate_read(row_shared(attempt->row)).word != attempt->control.word ||
                 load_acquire(&process.suspended) != 0)) {
        presence_withdraw(cursor.slot, 0);
        return false;
    }
    sandbox_state(attempt)->clean_start = false;
    if (alone || attempt->control.checks != 0 || is_retry)
        sandbox_note_start(attempt);
    thread->section.sandboxed = true;
    return true;
}

static struct resume begin_on_path(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    const struct call *call = &attempt->locks[0].call;
    const enum reason reason = section_prepare_logs(thread, true);
    if (unlikely(reason != REASON_NONE))
        return section_take_real(thread, reason);
    section->tags.key = tag_key(thread);
    section->tags.guesses_private = mode_is_forced() && !attempt->checked;

    /* A try must fail at once, and an rwlock's holder may be the caller. */
    const bool looks = call_form(call) != FORM_BLOCK || call_is_on_rwlock(call);
    if (unlikely((looks && !call_finds_vacant(call) &&
                  !section_await_vacancy(call->lock, call_type(call)->vacant)) ||
                 !admit(thread, attempt->tries != 0)))
        return section_begin_after_holder(thread);
    const bool tagged =
        section->tags.key != NULL && regions_serve(section->tags.regions, attempt->path);
    cursor.marks = NULL;
    const struct resume resume =
        section_launch(thread, tagged ? VARIANT_TAGGED : VARIANT_WATCHED, COUNTER_STM);
    if (tagged)
        regions_open(section);
    else if (attempt->tries == 0)
        call_cache_add_section(thread, resume.code, COUNTER_STM);
    return resume;
}

struct resume sandbox_begin(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    enum reason obstacle = section_find_path(thread);
    if (unlikely(obstacle != REASON_NONE))
        return section_take_real(thread, obstacle);
    if (load_relaxed(&attempt->path->avoids_sandbox))
        obstacle = REASON_STACK;
    else if (attempt->control.checks != 0 && !plan_skips_lock(attempt->control.plan))
        obstacle = REASON_RACE; /* later sections must outlast this one */
    else if (!signals_catch_faults(thread))
        obstacle = REASON_SIGNAL;
    else
        return begin_on_path(thread);
    /* The serial engine needs no sandbox, but works only beside commits that wait for it. */
    if (plan_skips_lock(attempt->control.plan))
        return section_take_real(thread, obstacle);
    attempt->engine = &plan_stm;
    return announced_begin_on_path(thread);
}

struct resume sandbox_begin_cached(struct thread *thread, struct cached_call *cached) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    attempt->checked = cached->checked;
    if (unlikely(thread->fault_mask != FAULTS_OPEN || section->logs == NULL ||
                 regions_serve(section->tags.regions, cached->path) || !admit(thread, false)))
        return (struct resume){0};
    section->may_write = true;
    section->tags.guesses_private = mode_is_forced() && !attempt->checked;
    section->tags.key = tag_key(thread);
    const struct resume resume = section_launch(thread, VARIANT_WATCHED, COUNTER_STM);
    attempt->cached = cached;
    return resume;
}

struct resume sandbox_retry(struct thread *thread, struct aborted aborted) {
    const bool again = aborted.outgrew_logs || (aborted.reason == REASON_CONFLICT &&
                                                ++thread->attempt.tries < SANDBOX_ATTEMPTS);
    return again && !cursor.interrupted ? begin_on_path(thread)
                                        : section_take_real(thread, aborted.reason);
}
