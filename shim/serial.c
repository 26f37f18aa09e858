/* The serial engine.
 *
 *   1. While a section is announced nobody writes under its locks, so what it read still holds.
 *   2. A section with shared stores takes the real locks and drains them, as any holder does. If it
 *      gets them while still announced, 1 holds up to its stores and it needs no validation.
 *   3. Otherwise it withdraws, so that the holder can go on, and waits for the lock. Each holder
 *      raises the lock's sequence number; if that has moved, the reads are checked by value.
 *   4. A checked section is always validated. A change that 1 rules out was made outside the lock.
 *   5. A checked section also outlasts those that began before it ended, as it would have had to
 *      queue behind them. So what its caller frees next is no longer in use. */
#include "shim/commit.h"

#include "shim/table.h"

/* Then the committer queues: see shim/crowd.h. */
static bool is_crowded(const struct attempt *attempt) {
    return attempt->lock_count == 1 && crowd_size(attempt->row, &attempt->locks[0].call) != 0;
}

/* Takes and drains the locks if all are free. Staying announced serves for a read lock. */
static bool acquire_at_once(struct attempt *attempt) {
    if (is_crowded(attempt))
        return false;
    for (uint32_t i = 0; i < attempt->lock_count; i++) {
        const struct call *call = &attempt->locks[i].call;
        if (call_access(call) == OP_READ || (attempt->acquired >> i & 1) != 0)
            continue;
        if (!call_try(call))
            return false;
        attempt->acquired |= 1U << i;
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
    return row != NO_ROW && table_row_is_current(row, call->lock, op_kind(call->op));
}

/* Withdraws, and takes the locks in the program's order. Returns whether anyone else may have
 * written under them meanwhile. */
static bool acquire_in_turn(struct thread *thread, const struct exemptions *locks) {
    struct attempt *attempt = &thread->attempt;
    struct shm_lock *state = &door.segment->locks[attempt->row];
    for (uint32_t i = 0; i < attempt->lock_count; i++)
        if (call_access(&attempt->locks[i].call) == OP_READ)
            section_abort(REASON_CONFLICT);
    commit_let_go(attempt);
    attempt->parked = !is_crowded(attempt);
    if (attempt->parked)
        add_relaxed(&state->parked, 1);
    commit_take(attempt, 0);
    commit_unpark(attempt);
    /* Draining raises the sequence number, which a hardware transaction or an add does not. */
    const bool stale = attempt->lock_count > 1 || attempt->control.plan == PLAN_HTM ||
                       attempt->control.plan == PLAN_COUNTING ||
                       load_acquire(&state->sequence) != attempt->sequence ||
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

void serial_settle(struct thread *thread, const struct exemptions *locks, bool writes) {
    struct attempt *attempt = &thread->attempt;
    const bool stale = writes && !acquire_at_once(attempt) && acquire_in_turn(thread, locks);
    if (stale || attempt->checked)
        commit_validate(thread, locks, load_relaxed(&cursor.slot->words[0]) != 0);
}
