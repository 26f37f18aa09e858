/* What every lock call looks at first: a counting filter of the locks that have a row. Like
 * `process`, it is all zeros before the first thread and in a forked child. */
#pragma once

#define FILTER_MULTIPLIER 0x61c88647
#define FILTER_SHIFT 20
#define FILTER_PROFILE_FLAG 4096

#ifndef __ASSEMBLER__
#include "base/syscall.h"

enum { FILTER_SLOTS = 1 << (32 - FILTER_SHIFT) };

struct lock_filter {
    /* Not zero if a lock with this hash may be in the table. */
    alignas(PAGE) _Atomic uint8_t counts[FILTER_SLOTS];
    /* The distance from here to the word that turns profiling on: see shim/profile/profile.h. */
    _Atomic int64_t profile_flag;
};

_Static_assert(offsetof(struct lock_filter, profile_flag) == FILTER_PROFILE_FLAG,
               "assembly uses it");

extern struct lock_filter lock_filter HIDDEN;

static inline uint32_t lock_hash(uint64_t lock) {
    return (uint32_t)lock * FILTER_MULTIPLIER >> FILTER_SHIFT;
}

static inline bool lock_filter_may_hold(uint64_t lock) {
    return load_relaxed(&lock_filter.counts[lock_hash(lock)]) != 0;
}
#endif
