#include "shim/engines/sandbox.h"

#include "shim/chooser/chooser.h"
#include "shim/engines/announced.h"
#include "shim/host/policy_orders.h"
#include "shim/section/begin.h"
#include "shim/section/signal_mask.h"
#include "shim/state/call_cache.h"
#include "shim/state/control_word.h"
#include "shim/support/settings.h"
#include "stm/engine.h"
#include "stm/regions.h"

/* Whether a section that starts at this stack pointer has room to catch a fault. */
static inline bool has_room(uint64_t stack) {
    return stack >= cursor.stack_low + UINT64_C(2) * SIGNAL_ROOM;
}

/* A lock whose data changes outside it keeps the order of every store. */
static inline const void *tag_key(const struct thread *thread) {
    const struct attempt *attempt = &thread->attempt;
    const bool allowed =
        load_relaxed(&attempt->path->tags) && (attempt->control.checks & CHECKS_ALWAYS) == 0;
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
 * are read here only if that may spare the validation, or reveal a race. */
static ALWAYS_INLINE bool admit(struct thread *thread) {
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
    if (alone || attempt->checked)
        sandbox_note_start(attempt);
    thread->section.sandboxed = true;
    return true;
}

/* A path's first sections, and then one in each batch, are checked and pick up its site's policy.
 */
static COLD void check_sandboxed(struct thread *thread) {
    const struct attempt *attempt = &thread->attempt;
    struct path *path = attempt->path;
    const struct shm_verdict verdict =
        orders_name_sites() ? orders_for_path(path) : (struct shm_verdict){0};
    const bool eager = verdict_acquire(verdict, settings.acquire) == ACQUIRE_EAGER;
    const bool tags = verdict_tags(verdict, settings.tags);
    if (load_relaxed(&path->eager) != eager || load_relaxed(&path->tags) != tags) {
        store_relaxed(&path->eager, eager);
        store_relaxed(&path->tags, tags);
    }
    if (load_relaxed(&path->sandboxed) < PATH_TRUSTED) {
        store_relaxed(&path->sandboxed, (uint8_t)(load_relaxed(&path->sandboxed) + 1));
        if (orders_name_sites())
            chooser_apply_site(attempt->row, attempt->locks[0].call.lock, path);
    }
    thread->sample_due = false;
}

/* These are validated whenever they overlap another, and so need no probation. */
static struct resume begin_on_path(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    const struct call *call = &attempt->locks[0].call;
    const enum reason reason = section_prepare_logs(thread);
    if (unlikely(reason != REASON_NONE))
        return section_take_real(thread, reason);
    attempt->checked = thread->sample_due || load_relaxed(&attempt->path->sandboxed) < PATH_TRUSTED;
    if (unlikely(attempt->checked))
        check_sandboxed(thread);
    attempt->checked |= (attempt->control.checks & CHECKS_ALWAYS) != 0;
    section->tags.key = tag_key(thread);
    section->tags.guesses_private = mode_is_forced();

    /* A try must fail at once, and an rwlock's holder may be the caller. */
    const bool looks = call_form(call) != FORM_BLOCK || call_is_on_rwlock(call);
    if (unlikely((looks && !call_finds_vacant(call) &&
                  !section_await_vacancy(call->lock, call_type(call)->vacant)) ||
                 !admit(thread)))
        return section_begin_after_holder(thread);
    const bool tagged =
        section->tags.key != NULL && regions_serve(section->tags.regions, attempt->path);
    cursor.marks = NULL;
    const struct resume resume =
        section_launch(thread, tagged ? VARIANT_TAGGED : VARIANT_WATCHED, COUNTER_STM);
    if (tagged)
        regions_open(section);
    else if (!attempt->checked && attempt->tries == 0)
        call_cache_add_sandboxed(thread, attempt->span);
    return resume;
}

struct resume sandbox_begin(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    enum reason obstacle = section_find_path(thread);
    if (unlikely(obstacle != REASON_NONE))
        return section_take_real(thread, obstacle);
    if (!has_room(thread->section.checkpoint.stack) || load_relaxed(&attempt->path->escapes))
        obstacle = REASON_STACK;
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
    const uint64_t stack = section->checkpoint.stack;
    attempt->checked = false;
    if (unlikely(thread->fault_mask != FAULTS_OPEN || section->logs == NULL ||
                 regions_serve(section->tags.regions, cached->path) || !has_room(stack) ||
                 stack + cached->span > section->stack.high || !admit(thread)))
        return (struct resume){0};
    section->may_write = true;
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
