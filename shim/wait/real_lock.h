/* Taking the real lock, and waiting out the sections that are inside without it. */
#pragma once

#include "shim/state/thread.h"
#include "stm/presence.h"

/* Runs the call for a lock with a row, and counts it under `reason` if it gets the lock. */
int real_lock_take(struct thread *thread, const struct call *call, uint32_t row,
                   enum reason reason);

/* The same for a lock with no row, or a thread that cannot speculate. `site` is the call's return
 * address. */
int real_lock_take_untracked(const struct call *call, uint64_t site);

/* For lock_fast.S: the whole of a call on a lock that is not being elided; the rest of one that has
 * found it held; and the end of one that has a lock in which there may be sections. */
int real_lock_take_cached(uint64_t lock, uint64_t first, uint64_t second, uint32_t op,
                          const struct shm_lock *state, union shm_control control);
int real_lock_wait_cached(uint64_t lock, uint64_t first, uint64_t second, uint32_t op,
                          const struct shm_lock *state, union shm_control control);
int real_lock_finish(uint64_t lock, uint64_t first, uint64_t second, uint32_t op);

/* For a caller that has just got the real lock. Returns false if sections of these kinds are still
 * inside after about `patience` ticks. */
bool real_lock_drain(uint64_t lock, enum presence_words words, uint64_t patience);

/* Waits for the real lock and releases it at once, so it drains nobody. If a try call has failed
 * meanwhile, it finishes the call on the real lock instead, and returns true. */
bool real_lock_pass_through(const struct call *call, uint32_t row);

int real_lock_review_refusal(const struct call *call, int refusal);

/* Takes what the real function returned. If that is a refusal for which no thread of the program
 * gave cause, it tries again. Returns 0 if the caller holds the lock and has yet to drain it. */
static inline int real_lock_review(const struct call *call, int result) {
    return likely(result == 0) ? 0 : real_lock_review_refusal(call, result);
}
