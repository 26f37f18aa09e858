#include "shim/engines/sandbox_commit.h"

#include "shim/engines/sandbox.h"
#include "shim/locks/lock_call.h"
#include "shim/section/begin.h"
#include "shim/section/commit.h"
#include "shim/state/control_word.h"
#include "shim/state/lock_row.h"
#include "shim/state/process.h"
#include "shim/support/time_limits.h"
#include "shim/wait/writer_queue.h"
#include "stm/engine.h"
#include "stm/regions.h"

enum { LOOKS = 3, LOOKS_A_WAIT = 16 };

/* A timed call's deadline may be gone by the time that its section needs this. */
static bool await_vacancy(const struct call *call) {
    return likely(call_finds_vacant(call)) ||
           (call_form(call) == FORM_BLOCK &&
            section_await_vacancy(call->lock, call_type(call)->vacant));
}

inline bool sandbox_had_no_holder(const struct attempt *attempt) {
    const struct shm_lock *state = row_shared(attempt->row);
    return sandbox_state(attempt)->clean_start && attempt->lock_count == 1 &&
           load_acquire(&state->sequence) == sandbox_state(attempt)->sequence &&
           gate_read(state).word == attempt->control.word;
}

bool sandbox_is_undisturbed(const struct thread *thread) {
    const struct orec_hold *hold = &thread->section.logs->hold;
    return sandbox_had_no_holder(&thread->attempt) &&
           (hold->table == NULL ||
            load_acquire(&hold->table->next) == hold->start + hold->has_ticket);
}

inline bool sandbox_has_run_alone(const struct thread *thread, bool undisturbed) {
    return undisturbed && thread->attempt.control.checks == 0 &&
           load_acquire(sandbox_visitor(&thread->attempt)) ==
               visitor_word(&thread->attempt, thread->slot + 1) &&
           !regions_are_open(&thread->section);
}

/* With many threads, a reader that took the lock would spoil the looks of all the others, until
 * every section committed under it. One that keeps looking starts no writer, so a quiet moment
 * comes. */
static COLD bool looks_again(const struct attempt *attempt, uint32_t looks) {
    const uint32_t threads = writer_queue_threads(attempt->row);
    /* Each look takes the line on which ordered commits pass their turn. */
    if (threads != 0 && plan_skips_lock(attempt->control.plan))
        spin_pause(NANOSECONDS(LIMIT_VALIDATE_PAUSE_EACH) * threads);
    return looks < LOOKS + threads;
}

bool sandbox_validate_unlocked(struct thread *thread, const struct exemptions *locks) {
    const struct attempt *attempt = &thread->attempt;
    const struct shm_lock *state = row_shared(attempt->row);
    const struct orec_table *table = thread->section.logs->hold.table;
    if (sandbox_has_run_alone(thread, sandbox_is_undisturbed(thread)))
        return true;
    for (uint32_t look = 0; look == 0 || looks_again(attempt, look); look++) {
        /* A long queue of commits can keep the lock for longer than one wait. */
        if (!await_vacancy(&attempt->locks[0].call)) {
            look += LOOKS_A_WAIT;
            continue;
        }
        const uint64_t sequence = load_acquire(&state->sequence);
        const uint64_t stable = table != NULL ? load_acquire(&table->stable) : 0;
        if (!call_finds_vacant(&attempt->locks[0].call))
            continue;
        if (section_validate(&thread->section, locks) != VERDICT_VALID) {
            commit_validate(thread, locks, sandbox_is_undisturbed(thread));
            section_abort(REASON_CONFLICT);
        }
        if (load_acquire(&state->sequence) == sequence &&
            (table == NULL || load_acquire(&table->next) == stable))
            return gate_read(state).word == attempt->control.word;
    }
    return false;
}

/* As commit_drain(), and quick if the lock's only members are sandboxed. */
static inline void drain_first(const struct attempt *attempt) {
    struct shm_lock *state = row_shared(attempt->row);
    if (unlikely(load_acquire(&state->members) != SANDBOX_MEMBER ||
                 load_acquire(&process.segment->header.slots_used) >= 64 ||
                 gate_read(state).word != attempt->control.word ||
                 call_is_read(&attempt->locks[0].call))) {
        commit_drain(attempt, 0);
        return;
    }
    /* Only holders write it, and x86 keeps this store ahead of the section's. */
    store_release(&state->sequence, load_relaxed(&state->sequence) + 1);
}

void sandbox_validate_locked(struct thread *thread, const struct exemptions *locks) {
    struct attempt *attempt = &thread->attempt;
    __asm__ volatile("prefetchw %0" ::"m"(row_shared(attempt->row)->sequence));
    commit_take(attempt, 0);
    const bool held_by_none = sandbox_had_no_holder(attempt);
    drain_first(attempt);
    for (uint32_t i = 1; i < attempt->lock_count; i++) {
        if (!commit_still_reaches(thread, i, locks))
            section_abort(REASON_CONFLICT);
        commit_take(attempt, i);
        commit_drain(attempt, i);
    }
    /* A spinlock of the program's own changes outside the lock as a matter of course. */
    const struct orec_hold *hold = &thread->section.logs->hold;
    const bool undisturbed =
        held_by_none && thread->section.atomics.claim_count == 0 &&
        (hold->table == NULL || load_acquire(&hold->table->next) == hold->start);
    if (!sandbox_has_run_alone(thread, undisturbed))
        commit_validate(thread, locks, undisturbed);
}

void sandbox_confirm(struct thread *thread) {
    struct exemptions locks;
    thread->section.tags.key = NULL;
    if (regions_are_open(&thread->section)) {
        regions_drop(&thread->section);
        section_abort(REASON_NEW_PATH);
    }
    commit_list_locks(&thread->attempt, &locks);
    if (thread->attempt.lock_count > 1 || thread->section.atomics.claim_count != 0)
        section_abort(REASON_NESTING);
    if (!sandbox_validate_unlocked(thread, &locks))
        section_abort(REASON_BUSY);
}
