/* Fills and reads the cache of shim/state/cached_call.h. */
#pragma once

#include "shim/state/thread.h"

/* Remembers the lock call that the thread's attempt has just passed the gate with. */
void call_cache_add(struct thread *thread, uint64_t code, uint64_t span, enum counter counter);

/* The same for a sandboxed section. */
void call_cache_add_sandboxed(struct thread *thread, uint64_t span);

/* Remembers that the attempt's lock is to be taken for real. */
void call_cache_add_real(struct thread *thread);

/* If the running section began through a cached call, fills in the attempt as the slow path would.
 */
void call_cache_fill_attempt(struct thread *thread);

/* Charges the uses so far to the lock's batch and the path's predictor, and grants no more. */
void call_cache_close(struct thread *thread, struct cached_call *cached);
