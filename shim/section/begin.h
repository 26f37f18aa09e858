/* The steps from a lock call to a running section, of which the engines make their `begin`. All
 * work on the thread's attempt, in PHASE_ENTERING. */
#pragma once

#include "shim/state/control_word.h"
#include "shim/state/lock_row.h"
#include "shim/state/thread.h"
#include "shim/wait/writer_queue.h"

/* Reads the lock's plan and starts the section under it. */
struct resume section_dispatch(struct thread *thread);

/* Finishes the lock call on the real lock, and counts it under `reason`. */
struct resume section_take_real(struct thread *thread, enum reason reason);

/* Finds the call's path and its policy, and marks the thread's stack. Returns why the section
 * cannot be translated, or REASON_NONE. */
enum reason section_find_path(struct thread *thread);

/* Returns why the section should not be logged, or REASON_NONE. `may_be_doomed` says that it could
 * read a state that never existed. */
enum reason section_prepare_logs(struct thread *thread, bool may_be_doomed);

/* Whether a logged section that starts at this stack pointer has room to catch a fault. */
static inline bool section_has_room(uint64_t stack) {
    return stack >= cursor.stack_limit + SIGNAL_ROOM;
}

/* Spins for a short while, if the call may. Returns whether the lock became vacant. */
bool section_await_vacancy(uint64_t lock, struct vacancy vacancy);

/* For a section that could not be announced. */
struct resume section_begin_after_holder(struct thread *thread);

static inline struct predictor *predictor_of(struct thread *thread, enum style style) {
    return &thread->predictors[thread->attempt.path - paths][style];
}

/* Announces `word` once the real lock is vacant. Returns false if that takes too long. */
static inline bool section_admit(const struct thread *thread, uint32_t row,
                                 union shm_control control, uint32_t index, uint64_t word,
                                 struct vacancy vacancy) {
    const uint64_t lock = presence_lock(word);
    struct shm_lock *state = row_shared(row);
    for (uint32_t tries = 8; tries != 0; tries--) {
        if (unlikely(gate_is_shut(state)) &&
            !writer_queue_await_gate(row, &thread->attempt.locks[0].call, thread->id))
            return false;
        if (unlikely(!lock_is_vacant(lock, vacancy)) && !section_await_vacancy(lock, vacancy))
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

/* What a new logged section announces. The serial's lowest bit stays set, so that it is never 0. */
static inline uint64_t section_next_word(struct thread *thread, uint64_t name) {
    thread->serial += 2 * PRESENCE_ONE;
    return name | thread->serial;
}

/* The section has begun, and is inside its first lock alone. */
static inline void attempt_open(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    cursor.quick = 0;
    attempt->lock_count = attempt->open_count = attempt->locks[0].depth = 1;
    attempt->locks[0].has_read = false;
    attempt->locks[0].log_start = cursor.log;
    attempt->cached = thread->taken = NULL;
}

/* As a section ends. Tells its path where its wrappers return to. */
static inline void attempt_note_returns(struct thread *thread) {
    struct left_frames *frames = &thread->section.frames;
    if (unlikely(frames->return_count != 0))
        path_note_returns(thread->attempt.path, frames->returns, frames->return_count);
    frames->wants_returns = false;
    frames->return_count = 0;
}

/* Starts a section that has been announced, and counts it as complete until it aborts. */
static inline struct resume section_launch(struct thread *thread, enum variant variant,
                                           enum counter counter) {
    struct attempt *attempt = &thread->attempt;
    section_begin(&thread->section, variant_logs(variant));
    attempt_open(thread);
    attempt->counter = &thread->tallies[attempt->row].counters[counter];
    ++*attempt->counter;
    phase_set(PHASE_RUNNING);
    return pic_entry(variant, thread->section.checkpoint.resume);
}
