/* The profiler, as the rest of the shim sees it. The method is that of Amitabha Roy, "Software lock
 * elision for x86 machine code", chapter 5, with sampling in place of silent phases.
 *
 * Every lock call reads one word, which lies lock_filter.profile_flag bytes past that field:
 *
 *   - the field itself, which is then 0, before the first thread and in a forked child;
 *   - the segment's request for a profile, which sled sets to ask for a profile;
 *   - the ring's epoch, while a profile is taken.
 *
 * If it is not 0, the call goes to profile_enter in lock_fast.S and ends with the plain real lock.
 * Most such calls only count down there. The others reach timing.c. */
#pragma once

#define PROFILED_EPOCH 0
#define PROFILED_SAMPLER 8

/* A thread has a countdown for each hash of a lock and a return address. */
#define GAUGE_MULTIPLIER 0x2c1b3c6d
#define GAUGE_SHIFT 24

#ifndef __ASSEMBLER__

#include "pic/pic.h"
#include "shim/state/process.h"

/* Drops what the caller knows of its parent process's profile. */
void profile_forget(void);

/* Called by a process's only thread, once its segment exists. */
void profile_start(enum shm_status status);

/* From now on the profiler makes no system call and reads no clock. */
void profile_forbid(void);

/* As the process exits. */
void profile_finish(void);

/* For lock_fast.S. `slot` holds the call's return address. These get: a call that is to be sampled,
 * or that finds the epoch changed; any other call; and one that has found the lock held. If the
 * first returns any `code`, the lock has been taken and pic_begin() must run profile_dry_run(). */
struct resume profile_lock(uint64_t lock, uint64_t first, uint64_t second, uint32_t op,
                           const uint64_t *slot);
int profile_pass(uint64_t lock, uint64_t first, uint64_t second, uint32_t op, const uint64_t *slot);
int profile_wait(uint64_t lock, uint64_t first, uint64_t second, uint32_t op, const uint64_t *slot);
struct resume profile_dry_run(void);

/* Stands in for `unlock` while unlock_watch has WATCH_PROFILE. */
int profile_unlock(uint64_t lock, int (*unlock)(uint64_t lock), const uint64_t *slot);

/* Likewise for a condition wait. */
int profile_sleep(uint64_t condition, uint64_t mutex, uint64_t first, uint64_t second,
                  uint32_t which);

#endif
