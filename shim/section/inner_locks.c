/* Lock calls inside a section. Nesting is flat: the section announces itself on each inner lock as
 * on the first, keeps all of them until it ends, and aborts rather than wait for one. */
#include "shim/section/inner_locks.h"

#include "shim/chooser/row_lifetime.h"
#include "shim/host/policy_orders.h"
#include "shim/locks/lock_call.h"
#include "shim/locks/lock_type.h"
#include "shim/section/commit.h"
#include "shim/section/dry_run.h"
#include "shim/section/signal_mask.h"
#include "shim/state/call_cache.h"
#include "shim/state/control_word.h"
#include "shim/state/lock_filter.h"
#include "shim/state/lock_row.h"
#include "shim/state/lock_table.h"
#include "shim/state/process.h"
#include "shim/state/thread.h"
#include "shim/support/settings.h"
#include "stm/shadow.h"

static struct joined *find_joined(struct attempt *attempt, uint64_t lock) {
    for (uint32_t i = 0; i < attempt->lock_count; i++)
        if (attempt->locks[i].call.lock == lock)
            return &attempt->locks[i];
    return NULL;
}

static bool can_take_again(const struct joined *joined, const struct call *call) {
    return call_access(call) == call_access(&joined->call) &&
           (joined->depth == 0 || call_is_reentrant(call));
}

/* Whether the section itself has made or changed the lock, so that memory does not show it. */
static bool is_speculative(struct section *section, const struct call *call) {
    uint8_t image[BUFFER_LARGEST] = {0};
    const uint32_t size = call_type(call)->size;
    return section_is_scratch(section, call->lock, 1) ||
           (section->logged &&
            shadows_overlay(&section->logs->buffer, call->lock, size, image) != OVERLAY_NONE);
}

/* A row makes its lock a little slower and is slow to go. A section that picks its inner lock from
 * thousands would fill the table for one trial. Updates race, which can only let a few more in. */
static bool may_add_row(void) {
    enum { ROWS = 16 };
    static _Atomic uint64_t since;
    static _Atomic uint32_t added;
    if (mode_is_forced() || !load_relaxed(&process.eliding))
        return true;
    const uint64_t now = cpu_ticks();
    if (now - load_relaxed(&since) > MILLISECONDS(1000)) {
        store_relaxed(&since, now);
        store_relaxed(&added, 0);
    }
    return load_relaxed(&added) < ROWS && add_relaxed(&added, 1) < ROWS;
}

static uint32_t row_for(struct thread *thread, const struct call *call) {
    const uint32_t row = table_find(call->lock);
    if (row != NO_ROW && table_row_is_current(row, call))
        return row;
    if (!may_add_row())
        section_abort(REASON_NESTING);
    /* A row leaves a cookie in its lock, so the section must be sure that the lock exists. */
    if (thread->section.logged)
        commit_hold(thread);
    /* A fault must not come while the table is held. */
    lock_word(call->lock);
    enum reason reason;
    row_track(call, 0, &reason);
    section_abort(table_find(call->lock) != NO_ROW ? REASON_NEW_PATH : REASON_NESTING);
}

/* Robust, priority and shared locks stay real. A spinlock is taken in the same way whatever
 * it is. */
static bool may_join_unseen(const struct call *call) {
    if ((call_type(call)->records_sharing && !call_type(call)->is_private(call->lock)) ||
        orders_forbid_lock(call->lock))
        return false;
    const uint32_t row = lock_filter_may_hold(call->lock) ? table_find(call->lock) : NO_ROW;
    return row == NO_ROW || row_record(row)->blacklist != 1 + REASON_POLICY;
}

/* A sandboxed section takes its inner locks only as it commits, so they need no row. */
static struct joined *join_unseen(struct thread *thread, const struct call *call) {
    struct attempt *attempt = &thread->attempt;
    if (!signals_catch_faults(thread) || !may_join_unseen(call))
        section_abort(REASON_NESTING);
    if (attempt->observer != NULL && attempt->observer->join != NULL)
        attempt->observer->join(call);
    attempt->locks[attempt->lock_count] = (struct joined){.call = *call, .log_joined = cursor.log};
    return &attempt->locks[attempt->lock_count++];
}

static struct joined *join(struct thread *thread, const struct call *call) {
    struct attempt *attempt = &thread->attempt;
    const uint32_t index = attempt->lock_count;
    if (index == SHM_SECTION_WORDS || is_speculative(&thread->section, call))
        section_abort(REASON_NESTING);
    if (thread->section.sandboxed)
        return join_unseen(thread, call);
    const uint32_t row = row_for(thread, call);
    struct shm_lock *state = row_shared(row);
    const union shm_control control = gate_read(state);
    /* Native readers may write, some commits wait for nobody, and a lock that must be checked
     * needs a logged section. */
    if (control.gate != GATE_OPEN ||
        (plan_elides(control.plan) && !plan_translates(control.plan)) ||
        plan_skips_lock(control.plan) || row_key(row) != call->lock ||
        ((control.checks & CHECKS_ALWAYS) != 0 &&
         !(thread->section.logged && attempt->control.checks != 0)))
        section_abort(REASON_NESTING);

    const uint64_t serial = thread->section.logged ? thread->serial : 0;
    attempt->locks[index] = (struct joined){.call = *call, .log_joined = cursor.log};
    attempt->lock_count++;
    if (!gate_pass(state, control, thread->member, cursor.slot, index, call->lock | serial) ||
        !call_finds_vacant(call))
        section_abort(REASON_NESTING);
    return &attempt->locks[index];
}

/* Takes the news of any shared read out of a hook's argument, and returns the rest. */
static uint32_t catch_up(struct thread *thread, uint32_t argument) {
    call_cache_fill_attempt(thread);
    for (uint32_t i = 0; (argument & HOOK_FRESH) == 0 && i < thread->attempt.lock_count; i++)
        thread->attempt.locks[i].has_read = true;
    return argument & ~(uint32_t)HOOK_FRESH;
}

/* Such a section can only be there to wait for others, which the real lock does best. */
static bool is_empty(const struct section *section, const struct joined *joined) {
    if (!section->logged)
        return !joined->has_read;
    /* A sandboxed section makes even its private stores under the real lock. */
    if (section->sandboxed && section->tracer == NULL && !buffer_is_empty(&section->logs->buffer))
        return false;
    return !section_read_shared(section, joined->log_start) && !section_wrote_shared(section);
}

uint64_t inner_lock_hook(uint64_t lock, uint64_t first, uint64_t second, uint32_t argument) {
    struct thread *thread = thread_self();
    const uint32_t op = catch_up(thread, argument);
    const struct call call = {lock, first, second, op};
    /* The time that an rwlock would check may still be in the buffer. */
    if (call_form(&call) >= FORM_TIMED &&
        (call_type(&call)->vets_deadline || !call_is_valid(&call)))
        section_abort(REASON_NESTING);
    struct joined *joined = find_joined(&thread->attempt, lock);
    if (joined != NULL && !can_take_again(joined, &call))
        section_abort(REASON_LOCK_USE);
    joined = joined != NULL ? joined : join(thread, &call);
    if (joined->depth++ == 0) {
        joined->log_start = cursor.log;
        joined->has_read = false;
    }
    thread->attempt.open_count++;
    cursor.quick = 0;
    return 0;
}

uint64_t unlock_hook(uint64_t lock, uint64_t first, uint64_t second, uint32_t argument) {
    (void)first;
    (void)second;
    struct thread *thread = thread_self();
    const struct section *section = &thread->section;
    const uint32_t kind = catch_up(thread, argument);
    struct joined *joined = find_joined(&thread->attempt, lock);
    if (joined == NULL || joined->depth == 0 || call_type(&joined->call)->kind != kind)
        section_abort(REASON_LOCK_USE);
    if (--joined->depth == 0 && is_empty(section, joined))
        section_abort(REASON_EMPTY);
    joined->writes_end = write_cursor.next;
    joined->unlocked_at = thread->attempt.unlocks++;
    if (--thread->attempt.open_count != 0)
        return 0;
    if (thread->attempt.observer != NULL)
        commit_dry_run(thread);
    commit_section(thread);
    return 1;
}
