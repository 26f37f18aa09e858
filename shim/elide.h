/* A translated section from its lock call to its end: elide.c starts and restarts it, nest.c
 * follows its inner locks, and commit.c ends it. */
#pragma once

#include "pic/pic.h"
#include "shim/crowd.h"
#include "shim/gate.h"
#include "shim/signals.h"
#include "shim/thread.h"
#include "stm/engine.h"

struct resume elide_restart(struct abort_report report);
int elide_left(void);

bool elide_await(uint64_t lock, struct vacancy vacancy);

/* Announces `word` once the real lock is vacant. Returns false if that takes too long. */
static inline bool elide_admit(const struct thread *thread, uint32_t row, union shm_control control,
                               uint32_t index, uint64_t word, struct vacancy vacancy) {
    const uint64_t lock = presence_lock(word);
    struct shm_lock *state = &door.segment->locks[row];
    for (uint32_t tries = 8; tries != 0; tries--) {
        if (unlikely(gate_is_shut(state)) &&
            !crowd_await(row, &thread->attempt.locks[0].call, thread->id))
            return false;
        if (unlikely(!lock_is_vacant(lock, vacancy)) && !elide_await(lock, vacancy))
            return false;
        if (unlikely(!gate_pass(state, control, thread->member, cursor.slot, index, word))) {
            if (gate_is_shut(state))
                continue;
            return false;
        }
        if (likely(lock_is_vacant(lock, vacancy)))
            return true;
        presence_withdraw(cursor.slot, index);
    }
    return false;
}

/* What a new logged section announces. */
static inline uint64_t elide_word(struct thread *thread, uint64_t name) {
    thread->serial = thread->serial != UINT16_MAX ? thread->serial + 1 : 1;
    return name | thread->serial << PRESENCE_SHIFT;
}

/* The section has begun, and is inside its first lock alone. */
static inline void attempt_open(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    cursor.quick = attempt->locks[0].call.lock;
    attempt->lock_count = attempt->open_count = attempt->locks[0].depth = 1;
    attempt->locks[0].has_read = attempt->express = false;
    attempt->locks[0].log_start = cursor.log;
    attempt->shortcut = thread->taken = NULL;
}

/* Hands the thread back to the program, and lets a waiting signal in. */
static inline void elide_go_idle(void) {
    phase_set(PHASE_IDLE);
    if (unlikely(cursor.interrupted))
        signals_release();
}

hook_handler nest_lock;
hook_handler nest_unlock;

/* Ends the section, whose last lock has been released, or aborts it. */
void commit_section(struct thread *thread);

/* Aborts a rehearsed section, with the reason for which its commit would, or REASON_NONE. */
void commit_rehearse(struct thread *thread);

/* Aborts a sandboxed section unless all that it has read held at one moment. */
void commit_confirm(struct thread *thread);

/* Releases the locks that a commit took, and withdraws from all. */
void commit_let_go(struct attempt *attempt);
