/* What every lock call looks at first. It reads as zeros until the process starts a thread, and the
 * kernel zeroes it again in a forked child, before any fork handler can take a lock. */
#pragma once

#define DOOR_MULTIPLIER 0x61c88647
#define DOOR_SHIFT 20

#ifndef __ASSEMBLER__

#include "base/syscall.h"
#include "shm/segment.h"

enum { DOOR_SLOTS = 1 << (32 - DOOR_SHIFT) };

struct door {
    /* Not zero if a lock with this hash may be in the table. */
    alignas(PAGE) _Atomic uint8_t filter[DOOR_SLOTS];
    /* From here to the word that turns profiling on: see shim/profile/profile.h. */
    _Atomic int64_t summons;
    struct shm_segment *segment;
    bool attached;              /* the daemon has the segment too */
    _Atomic bool open;          /* the tables exist and locks may enter them */
    _Atomic uint32_t suspended; /* while not 0, no section starts */
    alignas(SHM_LINE) _Atomic uint32_t starting;
    latch table_busy;
    latch forgetting;
    latch storing;
    _Atomic uint32_t resumes_owed; /* suspensions that last only until the code is forgotten */
};

extern struct door door HIDDEN;

static inline uint32_t door_hash(uint64_t lock) {
    return (uint32_t)lock * DOOR_MULTIPLIER >> DOOR_SHIFT;
}

static inline bool door_may_know(uint64_t lock) {
    return load_relaxed(&door.filter[door_hash(lock)]) != 0;
}

#endif
