/* Taking the real lock, and waiting out the sections that are inside without it. */
#pragma once

#include "shim/calls.h"
#include "shim/thread.h"

/* Runs the call for a lock with a row, and counts it under `reason` if it gets the lock. */
int holder_take(struct thread *thread, const struct call *call, uint32_t row, enum reason reason);

/* For enter.S, which has found from a shortcut that the lock is not being elided: the whole call;
 * the rest of a blocking call whose try has failed; and the end of one that has the lock. */
int holder_known(uint64_t lock, uint64_t first, uint64_t second, uint32_t op,
                 const struct shm_lock *state, union shm_control control);
int holder_wait(uint64_t lock, uint64_t first, uint64_t second, uint32_t op,
                const struct shm_lock *state, union shm_control control);
int holder_settle(uint64_t lock, uint64_t first, uint64_t second, uint32_t op);

/* For a caller that has just got the real lock. Returns false if sections of these kinds are still
 * inside after about `patience` ticks. */
bool holder_drain(uint64_t lock, enum presence_words words, uint64_t patience);
