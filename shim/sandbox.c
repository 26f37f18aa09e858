#include "shim/sandbox.h"

#include "shim/commit.h"
#include "stm/regions.h"

#define PAUSE_EACH (MICROSECONDS(1) / 200)

enum { LOOKS = 3, LOOKS_A_WAIT = 16 };

struct sandbox_rows *sandbox_rows;

bool sandbox_init(void) {
    sandbox_rows = sys_arena(sizeof *sandbox_rows);
    return sandbox_rows != NULL;
}

COLD void sandbox_sign_in(const struct thread *thread) {
    const struct attempt *attempt = &thread->attempt;
    struct venue *venue = &sandbox_rows->venues[attempt->row];
    atomic_fetch_or(&door.segment->locks[attempt->row].members, SANDBOX_MEMBER);
    for (uint64_t seen = load_relaxed(&venue->visitor);;) {
        const int32_t age = (int32_t)(attempt->control.generation - (uint32_t)(seen >> 32));
        const uint64_t word = visitor_word(attempt, age == 0 ? MANY_VISITORS : thread->slot + 1);
        if (age < 0 || atomic_compare_exchange_weak(&venue->visitor, &seen, word))
            return;
    }
}

static bool is_vacant(const struct call *call) {
    return lock_is_vacant(call->lock, vacancy_of(call->op));
}

/* A timed call's deadline may be gone by the time that its section needs this. */
static bool await_vacancy(const struct call *call) {
    return likely(is_vacant(call)) ||
           (call_form(call) == OP_BLOCK && elide_await(call->lock, vacancy_of(call->op)));
}

/* Whether nobody else has held the real lock since the section began. */
static bool had_no_holder(const struct attempt *attempt) {
    const struct shm_lock *state = &door.segment->locks[attempt->row];
    return attempt->clean_start && attempt->lock_count == 1 &&
           load_acquire(&state->sequence) == attempt->sequence &&
           gate_read(state).word == attempt->control.word;
}

/* The same, and no ticket but its own has been taken. */
static bool is_undisturbed(const struct thread *thread) {
    const struct orec_hold *hold = &thread->section.logs->hold;
    return had_no_holder(&thread->attempt) &&
           (hold->table == NULL ||
            load_acquire(&hold->table->next) == hold->start + hold->has_ticket);
}

/* No section of another thread has overlapped this one, so it has run as under the real lock. */
static bool has_run_alone(const struct thread *thread, bool undisturbed) {
    return undisturbed && !thread->attempt.checked && sandbox_is_alone(thread) &&
           !regions_are_open(&thread->section);
}

/* In a crowd, a reader that took the lock would spoil the looks of all the others, until every
 * section committed under it. One that keeps looking starts no writer, so a quiet moment comes. */
static COLD bool looks_again(const struct attempt *attempt, uint32_t looks) {
    const uint32_t crowd = crowd_count(attempt->row);
    /* Each look takes the line on which ordered commits pass their turn. */
    if (crowd != 0 && attempt->control.plan != PLAN_COARSE)
        crowd_pause(PAUSE_EACH * crowd);
    return looks < LOOKS + crowd;
}

/* Point 3 of the argument. Returns false if others keep it from getting a clear look. */
static bool validate_unlocked(struct thread *thread, const struct exemptions *locks) {
    const struct attempt *attempt = &thread->attempt;
    const struct shm_lock *state = &door.segment->locks[attempt->row];
    const struct orec_table *table = thread->section.logs->hold.table;
    if (has_run_alone(thread, is_undisturbed(thread)))
        return true;
    for (uint32_t look = 0; look == 0 || looks_again(attempt, look); look++) {
        /* A long queue of commits can keep the lock for longer than one wait. */
        if (!await_vacancy(&attempt->locks[0].call)) {
            look += LOOKS_A_WAIT;
            continue;
        }
        const uint64_t sequence = load_acquire(&state->sequence);
        const uint64_t stable = table != NULL ? load_acquire(&table->stable) : 0;
        if (!is_vacant(&attempt->locks[0].call))
            continue;
        if (section_validate(&thread->section, locks) != VERDICT_VALID) {
            commit_validate(thread, locks, is_undisturbed(thread));
            section_abort(REASON_CONFLICT);
        }
        if (load_acquire(&state->sequence) == sequence &&
            (table == NULL || load_acquire(&table->next) == stable))
            return gate_read(state).word == attempt->control.word;
    }
    return false;
}

static void settle_locked(struct thread *thread, const struct exemptions *locks) {
    struct attempt *attempt = &thread->attempt;
    __asm__ volatile("prefetchw %0" ::"m"(door.segment->locks[attempt->row].sequence));
    commit_take(attempt, 0);
    const bool held_by_none = had_no_holder(attempt);
    commit_drain(attempt, 0);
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
    if (!has_run_alone(thread, undisturbed))
        commit_validate(thread, locks, undisturbed);
}

void coarse_settle(struct thread *thread, const struct exemptions *locks, bool writes) {
    if (writes || thread->attempt.lock_count > 1 || !validate_unlocked(thread, locks))
        settle_locked(thread, locks);
}

void emitted_settle(struct thread *thread, const struct exemptions *locks, bool writes) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    struct commit_code *script = &sandbox_rows->scripts[thread->slot];
    if (!writes || attempt->checked || attempt->lock_count > 1 || section->atomics.used ||
        regions_are_open(section) || !commit_code_write(script, section)) {
        coarse_settle(thread, locks, writes);
        return;
    }
    commit_take(attempt, 0);
    commit_drain(attempt, 0);
    if (!script->is_valid())
        commit_validate(thread, locks, false);
    buffer_probe(&section->logs->buffer);
    attempt->committed = true;
    script->apply();
    buffer_clear(&section->logs->buffer);
}

static enum orec_news news_of_reads(const struct section *section) {
    return orec_news_of_log(&section->logs->hold, section->logs->reads, cursor.log);
}

/* Announces the section as one that holders wait for, and returns in its turn. */
static bool settle_in_turn(struct thread *thread, const struct exemptions *locks) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    struct orec_hold *hold = &section->logs->hold;
    const struct call *call = &attempt->locks[0].call;
    if (!orec_mark_writes(hold, &section->logs->buffer))
        section_abort(REASON_CONFLICT);
    if (!elide_admit(thread, attempt->row, attempt->control, 1, call->lock, vacancy_of(call->op)))
        return false;
    attempt->committing = true;

    const bool first = orec_take_ticket(hold);
    const bool by_version = attempt->control.plan == PLAN_OREC && had_no_holder(attempt);
    const enum orec_news news = first && !by_version ? NEWS_WRITTEN : news_of_reads(section);
    if (news == NEWS_COMMITTING)
        orec_await_turn(hold);
    const bool undisturbed = (by_version && news == NEWS_NONE) || is_undisturbed(thread);
    if (!(by_version && news == NEWS_NONE && !attempt->checked) &&
        !has_run_alone(thread, undisturbed))
        commit_validate(thread, locks, undisturbed);
    orec_await_turn(hold);
    return true;
}

/* Sections with inner locks, atomics or regions commit as holders of the real lock. */
void ordered_settle(struct thread *thread, const struct exemptions *locks, bool writes) {
    const struct attempt *attempt = &thread->attempt;
    if (attempt->lock_count > 1 || thread->section.atomics.used ||
        regions_are_open(&thread->section) ||
        !((!writes && validate_unlocked(thread, locks)) || settle_in_turn(thread, locks)))
        settle_locked(thread, locks);
}

void commit_confirm(struct thread *thread) {
    struct exemptions locks;
    if (!thread->section.sandboxed)
        return;
    thread->section.tag_key = NULL;
    if (regions_are_open(&thread->section)) {
        regions_drop(&thread->section);
        section_abort(REASON_NEW_PATH);
    }
    commit_list_locks(&thread->attempt, &locks);
    if (thread->attempt.audience != NULL || thread->attempt.lock_count > 1 ||
        thread->section.atomics.claim_count != 0)
        section_abort(REASON_NESTING);
    if (!validate_unlocked(thread, &locks))
        section_abort(REASON_BUSY);
}
