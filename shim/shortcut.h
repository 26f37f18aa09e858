/* A thread's memory of lock calls that it has lately elided in place or in a sandbox, and of locks
 * that are not being elided. While the lock's control word stays the same, a call skips every
 * look-up and decision. Lock-bound programs overlap the cache misses of neighbouring sections, so
 * each instruction saved here shows in their speed.
 *
 * A shortcut is good for a number of uses. The slow path then takes over and accounts for them. */
#pragma once

#define SHORTCUT_COUNT 128
#define SHORTCUT_HASH_SHIFT 25
#define SHORTCUT_SHIFT 7
#define SHORTCUT_MULTIPLIER 0x2c1b3c6d
#define SHORTCUT_ROTATION 17

/* The keys of shortcuts that serve every call site. */
#define SHORTCUT_READER 0
#define SHORTCUT_REAL 1

/* In place of a caller's offset. */
#define SHORTCUT_SANDBOXED 0x80000000

#define SHORTCUT_KEY 0
#define SHORTCUT_LOCK 8
#define SHORTCUT_GATE 16
#define SHORTCUT_CONTROL 24
#define SHORTCUT_COUNTER 32
#define SHORTCUT_CODE 40
#define SHORTCUT_CREDIT 48
#define SHORTCUT_VACANT 52
#define SHORTCUT_SPAN 56
#define SHORTCUT_CALLER 60
#define SHORTCUT_MARKS 64

#define SHORTCUT_WRITER 2
#define SHORTCUT_DEPTH_BIT 48
#define SLOT_FIRST_READ 32
#define SLOT_READ_BYTES 24
#define GATE_MEMBERS 8

/* Offsets from a thread's section. */
#define SECTION_STACK_HIGH 72
#define SECTION_UNDO_LOG 120
#define SECTION_FRAMES 8384
#define THREAD_TAKEN (-128)
#define THREAD_SHORTCUTS (-128 - (SHORTCUT_COUNT << SHORTCUT_SHIFT))

#ifndef __ASSEMBLER__

#include "shim/paths.h"

struct shortcut {
    /* The return address, mixed with those of wrappers. */
    alignas(1 << SHORTCUT_SHIFT) uint64_t key;
    uint64_t lock;
    const _Atomic uint64_t *gate;
    union shm_control control;
    uint16_t *counter;
    uint64_t code;
    int32_t credit;  /* uses left */
    uint32_t vacant; /* the lock word when nobody holds it */
    uint32_t span;
    uint32_t caller; /* if not 0, this only leads on to another shortcut, as in struct path */
    const uint8_t *marks;

    int32_t granted;
    uint32_t row;
    uint32_t op;
    struct path *path; /* null unless it leads to translated code */
};

static inline uint32_t shortcut_index(uint64_t key, uint64_t lock) {
    return (uint32_t)(key + lock) * SHORTCUT_MULTIPLIER >> SHORTCUT_HASH_SHIFT;
}

struct thread;

/* Remembers the lock call that the thread's attempt has just passed the gate with. */
void shortcut_offer(struct thread *thread, uint64_t code, uint64_t span);

/* The same for a sandboxed section. */
void shortcut_offer_sandboxed(struct thread *thread, uint64_t span);

/* Remembers that the attempt's lock is to be taken for real. */
void shortcut_offer_real(struct thread *thread);

/* If the running section began through a shortcut, fills in the attempt as the slow path would. */
void shortcut_unfold(struct thread *thread);

/* Charges the uses so far to the lock's batch and the path's forecast, and grants no more. */
void shortcut_close(struct thread *thread, struct shortcut *shortcut);

#endif
