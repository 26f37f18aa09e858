/* The threads that can speculate: the one that started the first thread, and those started through
 * the shim while a slot was free. Any other takes real locks. */
#pragma once

#include "shim/state/thread.h"

/* Makes room for the threads, and registers the caller. */
bool threads_init(void);

/* Null if the caller has no record, or has only its parent process's. */
struct thread *thread_self_checked(void);

/* A slot's part of the segment's tallies. The slot must be below header.slots_used. */
struct shm_tally *threads_tallies(uint32_t slot);

/* Whether any thread's section is running the allocator natively. */
bool threads_are_in_allocator(void);

/* Drops the caller's record without touching it. */
void thread_forget_self(void);

/* From now on the caller takes real locks. */
void thread_exclude(enum reason reason);

/* Why the caller, which is in PHASE_UNKNOWN, takes real locks. */
enum reason thread_why_excluded(void);

/* A record for a thread that is about to be created, or null if none is free. */
struct thread *thread_claim(void);
void thread_unclaim(struct thread *thread);

/* The start routine of that thread. It goes on to `start`. */
void *thread_run(void *claimed);

/* Returns whether the memory is on the stack or in the thread-local data of another thread that may
 * be storing to it without a lock. It then has that thread stop: see stm/ownership.h. */
bool threads_share_stack(uint64_t address, uint64_t size);
