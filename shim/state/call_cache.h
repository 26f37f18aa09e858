/* Fills and reads the cache of shim/state/cached_call.h. */
#pragma once

#include "shim/state/thread.h"

/* Remember the lock call of the thread's attempt: one whose section has just been launched, at
 * `code`, and one that has announced a read lock. */
void call_cache_add_section(struct thread *thread, uint64_t code, enum counter counter);
void call_cache_add_reader(struct thread *thread);

/* Remembers that the attempt's lock is to be taken for real. */
void call_cache_add_real(struct thread *thread);

/* If the running section began through a cached call, fills in the attempt as the slow
 * path would. */
void call_cache_fill_attempt(struct thread *thread);

/* Charges the uses so far to the lock's batch and the path's predictor, and grants no more. */
void call_cache_close(struct thread *thread, struct cached_call *cached);
