/* Taking the real lock, and waiting out the sections that are inside without it. */
#pragma once

#include "shim/calls.h"
#include "shim/thread.h"

/* What the lock word must be for the call to get in at once. */
static inline struct vacancy vacancy_for(const struct call *call) {
    return call_access(call) == OP_READ ? NO_WRITER : vacancy_of(call->op);
}

/* Runs the call for a lock with a row, and counts it under `reason` if it gets the lock. */
int holder_take(struct thread *thread, const struct call *call, uint32_t row, enum reason reason);

/* For hold.S: the whole of a call on a lock that is not being elided; the rest of one that has
 * found it held; and the end of one that has a lock in which there may be sections. */
int holder_known(uint64_t lock, uint64_t first, uint64_t second, uint32_t op,
                 const struct shm_lock *state, union shm_control control);
int holder_wait(uint64_t lock, uint64_t first, uint64_t second, uint32_t op,
                const struct shm_lock *state, union shm_control control);
int holder_settle(uint64_t lock, uint64_t first, uint64_t second, uint32_t op);

/* For a caller that has just got the real lock. Returns false if sections of these kinds are still
 * inside after about `patience` ticks. */
bool holder_drain(uint64_t lock, enum presence_words words, uint64_t patience);

/* Waits for the real lock and releases it at once, so it drains nobody. */
void holder_pass_through(const struct call *call);
