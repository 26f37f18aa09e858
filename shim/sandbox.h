/* Sections that run while others commit. stm/engine.h has the argument. */
#pragma once

#include "pic/emit/commit_code.h"
#include "shim/elide.h"

#define MANY_VISITORS UINT32_MAX

/* What sandboxed sections keep for each row, and for each thread. */
struct sandbox_rows {
    struct venue {
        /* | the gate's generation: 32 bits | 1 + the slot of the only thread seen in it, or many |
         */
        alignas(SHM_LINE) _Atomic uint64_t visitor;
        uint8_t *_Atomic marks; /* see shim/counting.h */
        _Atomic uint64_t adds_under;
        alignas(SHM_LINE) _Atomic uint32_t marked;
    } venues[SHM_LOCKS];
    struct orec_table tables[SHM_LOCKS];
    struct commit_code scripts[SHM_THREADS];
};

extern struct sandbox_rows *sandbox_rows HIDDEN;

bool sandbox_init(void);

/* Whether a section that starts at this stack pointer has room to catch a fault. */
static inline bool sandbox_fits(uint64_t stack) {
    return stack >= cursor.stack_low + UINT64_C(2) * SIGNAL_ROOM;
}

static inline uint64_t visitor_word(const struct attempt *attempt, uint32_t who) {
    return (uint64_t)attempt->control.generation << 32 | who;
}

/* Whether no other thread has been sandboxed on the attempt's lock since its gate last changed. */
static inline bool sandbox_is_alone(const struct thread *thread) {
    return load_acquire(&sandbox_rows->venues[thread->attempt.row].visitor) ==
           visitor_word(&thread->attempt, thread->slot + 1);
}

/* A lock whose data changes outside it keeps the order of every store. */
static inline const void *sandbox_tag_key(const struct thread *thread) {
    const struct attempt *attempt = &thread->attempt;
    const bool allowed =
        load_relaxed(&attempt->path->tags) && (attempt->control.checks & CHECKS_ALWAYS) == 0;
    return allowed && thread->section.may_write ? attempt->path : NULL;
}

void sandbox_sign_in(const struct thread *thread);

/* Announces a sandboxed section on the attempt's lock, and readies its engine. Returns false if the
 * gate has changed.
 *
 * With others about, the lock's word and its sequence number are in another core's cache. So they
 * are read here only if that may spare the validation, or reveal a race. */
static inline bool sandbox_admit(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    const struct call *call = &attempt->locks[0].call;
    const struct shm_lock *state = &door.segment->locks[attempt->row];
    const uint64_t visitor = load_acquire(&sandbox_rows->venues[attempt->row].visitor);
    const bool alone = visitor == visitor_word(attempt, thread->slot + 1);
    if (unlikely(!alone && visitor != visitor_word(attempt, MANY_VISITORS)))
        sandbox_sign_in(thread);
    presence_announce(cursor.slot, 0, elide_word(thread, sandbox_name(call->lock)));
    if (unlikely(gate_read(state).word != attempt->control.word ||
                 load_acquire(&door.suspended) != 0)) {
        presence_withdraw(cursor.slot, 0);
        return false;
    }

    const enum plan plan = attempt->control.plan;
    attempt->clean_start = alone || attempt->checked || plan == PLAN_OREC;
    if (attempt->clean_start) {
        attempt->sequence = load_acquire(&state->sequence);
        attempt->clean_start = lock_is_vacant(call->lock, vacancy_of(call->op));
    }
    section->sandboxed = true;
    if (plan_skips_lock(plan)) {
        orec_begin(&section->logs->hold, &sandbox_rows->tables[attempt->row], thread->slot,
                   attempt->tries);
        section->eager = plan == PLAN_OREC && load_relaxed(&attempt->path->eager);
    }
    return true;
}
