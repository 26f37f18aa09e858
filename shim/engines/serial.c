/* The serial engine (see announced.h), and its two plans: under `stm` it runs every section, and
 * under `mixed` those that write. */
#include "shim/engines/announced.h"
#include "shim/locks/glibc_locks.h"
#include "shim/locks/lock_call.h"
#include "shim/locks/lock_type.h"
#include "shim/section/commit.h"
#include "shim/state/control_word.h"
#include "shim/state/lock_row.h"
#include "shim/state/lock_table.h"
#include "shim/state/plan_ops.h"
#include "shim/state/process.h"
#include "shim/state/thread.h"
#include "shim/wait/tentative.h"
#include "shim/wait/writer_queue.h"

/* Then the committer queues: see shim/wait/writer_queue.h. */
static bool is_crowded(const struct attempt *attempt) {
    return attempt->lock_count == 1 &&
           writer_queue_size(attempt->row, &attempt->locks[0].call) != 0;
}

/* Whether the read lock that the caller holds has another holder. That may be a section which is
 * committing too, and each would wait for the other to withdraw. The later one always notices. */
static bool has_other_readers(const struct call *call) {
    return call_is_read(call) && lock_word(call->lock) >= 2 * RWLOCK_READER;
}

/* Takes and drains the locks if all are free. */
static bool acquire_at_once(struct attempt *attempt) {
    if (is_crowded(attempt))
        return false;
    for (uint32_t i = 0; i < attempt->lock_count; i++) {
        const struct call *call = &attempt->locks[i].call;
        tentative_mark(thread_self(), i);
        if (!call_try(call))
            return false;
        attempt->acquired |= 1U << i;
        if (has_other_readers(call))
            return false;
    }
    for (uint32_t i = 0; i < attempt->lock_count; i++)
        if ((attempt->acquired >> i & 1) != 0)
            commit_drain(attempt, i);
    return true;
}

static bool is_still_reached(struct thread *thread, uint32_t index,
                             const struct exemptions *locks) {
    const struct call *call = &thread->attempt.locks[index].call;
    if (!commit_still_reaches(thread, index, locks))
        return false;
    const uint32_t row = table_find(call->lock);
    return row != NO_ROW && table_row_is_current(row, call);
}

void serial_release(struct thread *thread) {
    const struct attempt *attempt = &thread->attempt;
    if (serial_state(attempt)->parked)
        atomic_fetch_sub_explicit(&row_shared(attempt->row)->parked, 1, memory_order_relaxed);
    serial_state(attempt)->parked = false;
}

/* Withdraws, and takes the locks in the program's order. Returns whether anyone else may have
 * written under them meanwhile. */
static bool acquire_in_turn(struct thread *thread, const struct exemptions *locks) {
    struct attempt *attempt = &thread->attempt;
    struct shm_lock *state = row_shared(attempt->row);
    for (uint32_t i = 0; i < attempt->lock_count; i++)
        if (call_is_read(&attempt->locks[i].call))
            section_abort(REASON_CONFLICT);
    commit_release(thread);
    serial_state(attempt)->parked = !is_crowded(attempt);
    if (serial_state(attempt)->parked)
        add_relaxed(&state->parked, 1);
    commit_take(attempt, 0);
    serial_release(thread);
    /* Draining raises the sequence number, which a hardware transaction or an add does not. */
    const bool stale = attempt->lock_count > 1 ||
                       plan_has(attempt->control.plan, TRAIT_HARDWARE | TRAIT_ADDS) ||
                       load_acquire(&state->sequence) != serial_state(attempt)->sequence ||
                       gate_read(state).word != attempt->control.word;
    commit_drain(attempt, 0);
    for (uint32_t i = 1; i < attempt->lock_count; i++) {
        if (!is_still_reached(thread, i, locks))
            section_abort(REASON_CONFLICT);
        commit_take(attempt, i);
        commit_drain(attempt, i);
    }
    return stale;
}

void serial_hold(struct thread *thread, const struct exemptions *locks) {
    struct attempt *attempt = &thread->attempt;
    const bool withdrew = !acquire_at_once(attempt);
    const bool stale = withdrew && acquire_in_turn(thread, locks);
    const bool others_add = plan_has(attempt->control.plan, TRAIT_ADDS);
    serial_state(attempt)->took_lock = true;
    if (attempt->checked)
        commit_check(thread, locks, !withdrew && !others_add);
    else if (stale)
        commit_validate(thread, locks, false);
}

/* Sandboxed sections do not look out for other threads' stacks. */
static bool meets_sandbox(const struct attempt *attempt) {
    for (uint32_t i = 1; i < attempt->lock_count; i++) {
        const uint32_t row = table_find(attempt->locks[i].call.lock);
        if (row == NO_ROW || plan_sandboxes(gate_read(row_shared(row)).plan))
            return true;
    }
    return plan_sandboxes(attempt->control.plan);
}

void serial_commit(struct thread *thread, const struct exemptions *locks, bool writes) {
    const struct attempt *attempt = &thread->attempt;
    if (writes || (!buffer_is_empty(&thread->section.logs->buffer) &&
                   (attempt->control.checks != 0 || meets_sandbox(attempt))))
        serial_hold(thread, locks);
    else if (attempt->checked)
        commit_check(thread, locks, true);
}

/* Point 4. A lock that the commit took has been drained already. */
void serial_finish(struct thread *thread) {
    const struct attempt *attempt = &thread->attempt;
    for (uint32_t i = 0; attempt->control.checks != 0 && i < attempt->lock_count; i++) {
        const struct call *call = &attempt->locks[i].call;
        const uint32_t row = serial_state(attempt)->took_lock ? NO_ROW : table_find(call->lock);
        if (row != NO_ROW)
            presence_outlast(&(struct presence_query){process.segment, call->lock,
                                                      load_acquire(&row_shared(row)->members),
                                                      WORDS_SECTIONS, cursor.slot});
    }
}

static bool may_try_mixed(const struct plan_request *request) {
    return request_allows_engine(request, ENGINE_SERIAL);
}

/* It is slower than the coarse engine, but only it can tell every race from a conflict. */
static bool may_try_stm(const struct plan_request *request) {
    return may_try_mixed(request) &&
           (request->engine == ENGINE_SERIAL || request->safety == SAFETY_STRICT);
}

static bool is_forced(const struct plan_request *request) {
    return request_forces_engine(request, ENGINE_SERIAL) ||
           (request_forces_any_engine(request) && request->safety == SAFETY_STRICT);
}

const struct plan_ops plan_mixed = {
    ANNOUNCED_OPS,           .may_try = may_try_mixed, .begin = announced_begin,
    .commit = serial_commit, .retry = announced_retry,
};

const struct plan_ops plan_stm = {
    ANNOUNCED_OPS,           .may_try = may_try_stm,
    .is_forced = is_forced,  .begin = announced_begin,
    .commit = serial_commit, .retry = announced_retry,
};
