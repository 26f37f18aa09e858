/* A thread's memory of lock calls that it has lately elided, and of locks
 * that are not being elided. While the lock's control word stays the same, a call skips every
 * look-up and decision. Lock-bound programs overlap the cache misses of neighbouring sections, so
 * each instruction saved here shows in their speed.
 *
 * A cached call is good for a number of uses. The slow path then takes over and accounts
 * for them. */
#pragma once

#define CACHED_COUNT 128
#define CACHED_HASH_SHIFT 25
#define CACHED_SHIFT 7
#define CACHED_MULTIPLIER 0x2c1b3c6d
#define CACHED_ROTATION 17

/* The keys of cached calls that serve every call site. */
#define CACHED_READER 0
#define CACHED_REAL 1

/* How an entry that leads to a section starts it. */
#define CACHED_IN_PLACE 0
#define CACHED_LOGGED 1
#define CACHED_BY_PLAN 2 /* through the plan's `begin_cached` */
#define CACHED_WRAPPER 3 /* it only leads on to another entry, as in struct path */

#define CACHED_KEY 0
#define CACHED_LOCK 8
#define CACHED_GATE 16
#define CACHED_CONTROL 24
#define CACHED_COUNTER 32
#define CACHED_CODE 40
#define CACHED_CREDIT 48
#define CACHED_VACANT 52
#define CACHED_START 56
#define CACHED_FLAGS 60
#define CACHED_MARKS 64
#define CACHED_LOCK_SIZE 72
#define CACHED_QUICK 80
#define CACHED_CALLER 88

#define CACHED_WRITER 2
#define CACHED_DEPTH_BIT 48
#define SLOT_FIRST_READ 32
#define SLOT_READ_BYTES 24
#define GATE_MEMBERS 8

#define CACHED_FIRST_FUEL 32768 /* in bytes */
#define CACHED_SERIAL_STEP 0x2000000000000
#define CACHED_FAULTS_OPEN 1

/* Offsets from a thread's section. */
#define SECTION_STACK_HIGH 72
#define SECTION_READS 104
#define SECTION_UNDO_LOG 152
#define THREAD_SERIAL (-120)
#define THREAD_FAULT_MASK (-112)
#define THREAD_TAKEN (-128)
#define THREAD_CALL_CACHE (-128 - (CACHED_COUNT << CACHED_SHIFT))

#ifndef __ASSEMBLER__

#include "shim/state/abort_predictor.h"
#include "shim/state/call_paths.h"

struct cached_call {
    /* The return address, mixed with those of wrappers. */
    alignas(1 << CACHED_SHIFT) uint64_t key;
    uint64_t lock;
    const _Atomic uint64_t *gate;
    union shm_control control;
    uint16_t *counter;
    uint64_t code;
    int32_t credit;  /* uses left */
    uint32_t vacant; /* the lock word when nobody holds it */
    uint32_t start;
    struct {
        bool logged, may_write, sandboxed, eager;
    } flags;              /* as in struct section */
    const uint8_t *marks; /* these three as in the cursor */
    uint64_t lock_size;
    uint64_t quick;
    uint64_t caller;

    bool checked;
    enum style style;
    int32_t granted;
    uint32_t row;
    uint32_t op;
    struct path *path; /* null unless it leads to translated code */
};

static inline uint32_t call_cache_index(uint64_t key, uint64_t lock) {
    return (uint32_t)(key + lock) * CACHED_MULTIPLIER >> CACHED_HASH_SHIFT;
}

#endif
