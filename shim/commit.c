/* The end of a section.
 *
 *   1. While a section is announced nobody writes under its locks, so what it read still holds.
 *   2. A section with shared stores takes the real locks and drains them, as any holder does. If it
 *      gets them while still announced, 1 holds up to its stores and it needs no validation.
 *   3. Otherwise it withdraws, so that the holder can go on, and waits for the lock. Each holder
 *      raises the lock's sequence number; if that has moved, the reads are checked by value.
 *   4. A checked section is always validated. A change that 1 rules out was made outside the lock.
 *   5. A checked section also outlasts those that began before it ended, as it would have had to
 *      queue behind them. So what its caller frees next is no longer in use. */
#include "shim/elide.h"

#include "shim/holder.h"
#include "shim/probation.h"
#include "shim/table.h"

#define PARK_TICKS MICROSECONDS(40)
#define DRAIN_TICKS MILLISECONDS(2)

static void withdraw_all(const struct attempt *attempt) {
    for (uint32_t i = 0; i < attempt->lock_count; i++)
        presence_withdraw(cursor.slot, i);
}

static void unpark(struct attempt *attempt) {
    if (attempt->parked)
        atomic_fetch_sub_explicit(&door.segment->locks[attempt->row].parked, 1,
                                  memory_order_relaxed);
    attempt->parked = false;
}

void commit_let_go(struct attempt *attempt) {
    unpark(attempt);
    withdraw_all(attempt);
    for (uint32_t i = attempt->lock_count; attempt->acquired != 0 && i-- > 0;)
        if ((attempt->acquired >> i & 1) != 0)
            call_release(&attempt->locks[i].call);
    attempt->acquired = 0;
}

static void list_locks(const struct attempt *attempt, struct exemptions *locks) {
    locks->count = attempt->lock_count;
    for (uint32_t i = 0; i < attempt->lock_count; i++) {
        const struct call *call = &attempt->locks[i].call;
        locks->ranges[i] = (struct range){call->lock, call->lock + lock_size(op_kind(call->op))};
    }
}

/* Looks for the habits that an unchecked section could not detect. */
static void inspect_reads(const struct thread *thread, const struct exemptions *locks) {
    bool found = false;
    LOG_EACH(entry, thread->section.logs->reads, cursor.log) {
        if (entry_size(entry) < 16 &&
            exemptions_meet(locks, entry_address(entry), entry_size(entry)))
            section_abort(REASON_LOCK_USE);
        found |= threads_share_stack(entry_address(entry), thread);
    }
    if (found)
        section_abort(REASON_NEW_PATH);
}

static void inspect_writes(const struct thread *thread, const struct exemptions *locks) {
    const struct buffer *buffer = &thread->section.logs->buffer;
    for (uint32_t i = 0; i < buffer->write_count; i++) {
        const struct write *write = &buffer->writes[i];
        if (exemptions_meet(locks, write->address, write->size))
            section_abort(REASON_LOCK_USE);
        threads_share_stack(write->address, thread);
    }
}

static void await_lock(struct attempt *attempt, uint32_t index) {
    const struct call *call = &attempt->locks[index].call;
    for (const uint64_t start = cpu_ticks();
         !lock_is_vacant(call->lock, vacancy_of(call->op)) || !call_try(call); cpu_relax())
        if (cpu_ticks() - start > PARK_TICKS)
            section_abort(REASON_BUSY);
    attempt->acquired |= 1U << index;
}

static void drain(const struct attempt *attempt, uint32_t index) {
    if (!holder_drain(attempt->locks[index].call.lock, WORDS_ALL, DRAIN_TICKS))
        section_abort(REASON_BUSY);
}

/* Takes and drains the locks if all are free. Staying announced serves for a read lock. */
static bool acquire_at_once(struct attempt *attempt) {
    for (uint32_t i = 0; i < attempt->lock_count; i++) {
        const struct call *call = &attempt->locks[i].call;
        if (call_access(call) == OP_READ)
            continue;
        if (!call_try(call))
            return false;
        attempt->acquired |= 1U << i;
    }
    for (uint32_t i = 0; i < attempt->lock_count; i++)
        if ((attempt->acquired >> i & 1) != 0)
            drain(attempt, i);
    return true;
}

/* An inner lock may have been freed since the section withdrew. It has not if the section, run
 * again now, would come to the same call. */
static bool is_still_reached(const struct thread *thread, const struct joined *joined,
                             const struct exemptions *locks) {
    const struct call *call = &joined->call;
    if (section_validate_until(&thread->section, joined->log_joined, locks) != VERDICT_VALID)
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
    attempt->parked = true;
    add_relaxed(&state->parked, 1);
    await_lock(attempt, 0);
    unpark(attempt);
    /* Draining raises the sequence number, which a hardware transaction does not. */
    const bool stale = attempt->lock_count > 1 || attempt->control.plan == PLAN_HTM ||
                       load_acquire(&state->sequence) != attempt->sequence ||
                       gate_read(state).word != attempt->control.word;
    drain(attempt, 0);
    for (uint32_t i = 1; i < attempt->lock_count; i++) {
        if (!is_still_reached(thread, &attempt->locks[i], locks))
            section_abort(REASON_CONFLICT);
        await_lock(attempt, i);
        drain(attempt, i);
    }
    return stale;
}

static void publish(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    const struct buffer *buffer = &section->logs->buffer;
    struct exemptions own_locks;
    list_locks(attempt, &own_locks);
    if (attempt->checked)
        inspect_reads(thread, &own_locks);
    inspect_writes(thread, &own_locks);

    /* Under checks not even the thread's own stack is taken to be private. */
    const bool locks =
        section->wrote_shared || (attempt->control.checks != 0 && buffer->write_count != 0);
    buffer_prefetch(buffer);
    const bool stale = locks && !acquire_at_once(attempt) && acquire_in_turn(thread, &own_locks);
    const enum verdict verdict =
        stale || attempt->checked ? section_validate(section, &own_locks) : VERDICT_VALID;
    const bool still_announced = load_relaxed(&cursor.slot->words[0]) != 0;
    if (verdict != VERDICT_VALID)
        section_abort(verdict == VERDICT_CHANGED && still_announced ? REASON_RACE
                                                                    : REASON_CONFLICT);
    if (section->wrote_shared)
        buffer_probe(buffer);
    attempt->committed = true;
    buffer_apply(buffer);
}

static void count_logged(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    if (thread->section.wrote_shared) {
        --*attempt->counter;
        thread->tallies[attempt->row].counters[COUNTER_STM]++;
    }
    if (attempt->control.checks != 0)
        probation_note_pass(attempt->row, attempt->control, attempt->path);
}

void commit_section(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    uint64_t outlast[SHM_SECTION_WORDS];
    uint32_t outlast_count = 0;
    if (thread->section.logged) {
        publish(thread);
        count_logged(thread);
        for (uint32_t i = 0; attempt->control.checks != 0 && i < attempt->lock_count; i++)
            if ((attempt->acquired >> i & 1) == 0)
                outlast[outlast_count++] = attempt->locks[i].call.lock;
    }
    attempt->committed = true;
    commit_let_go(attempt);
    for (uint32_t i = 0; i < outlast_count; i++) {
        const uint32_t row = table_find(outlast[i]);
        if (row != NO_ROW)
            presence_outlast(&(struct presence_query){
                door.segment, outlast[i], load_acquire(&door.segment->locks[row].members),
                WORDS_SECTIONS, cursor.slot});
    }
    section_end(&thread->section, true);
    attempt->committed = false;
    elide_go_idle();
}
