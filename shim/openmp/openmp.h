/* OpenMP's locks, as the rest of the shim sees them. Why eliding them is correct:
 *
 *   1. The runtime's own lock stays the one source of truth. The shim takes it as the runtime
 * would, or through the runtime, so code that passes the shim by still excludes every holder.
 *   2. Each lock has a 32-bit word that tells whether it is held. So it can be treated as a
 *      spinlock is: a section checks the word, and a holder drains.
 *   3. Code that passes the shim by would not drain. While any may be loaded, no OpenMP lock is
 *      elided (callers.c).
 *   4. A runtime that does not behave as described here, or that a tool or wrapper is watching,
 *      gets every call unchanged (runtime.c). */
#pragma once

/* An OpenMP lock call is  OP_OPENMP | form | flavour << FLAVOUR_SHIFT, and its `lock` is the word.
 */
#define OP_OPENMP (OP_SPIN | OP_C11)
#define FLAVOUR_SHIFT 5

/* In libgomp every lock starts with a futex that is 0 when free. */
#define FLAVOUR_GOMP_LOCK 0
#define FLAVOUR_GOMP_CRITICAL 1
#define FLAVOUR_GOMP_NEST 2
#define FLAVOUR_GOMP_OLD_NEST 3 /* of OpenMP 2.5, which threads own and not tasks */
/* libomp's usual lock is out of sight in a table, so the shim asks for its test-and-set lock. */
#define FLAVOUR_KMP_LOCK 4
#define FLAVOUR_KMP_CRITICAL 5
/* These two have no such form. A nested lock's word is the unused half of its eight bytes, where
 * the holder keeps its depth. That of `atomic` is a test-and-set lock around the runtime's. */
#define FLAVOUR_KMP_NEST 6
#define FLAVOUR_KMP_ATOMIC 7
#define FLAVOUR_COUNT 8

#define GOMP_FREE 0
#define GOMP_HELD 1
#define GOMP_NEST_DEPTH 4
#define KMP_FREE 3 /* and its low byte at all times */
#define KMP_HELD 0x103
#define KMP_NEST_WORD 4

#include "shim/real.h"

#ifndef __ASSEMBLER__

#include "shm/segment.h"

static inline bool op_is_openmp(uint32_t op) {
    return (op & OP_OPENMP) == OP_OPENMP;
}

static inline uint32_t op_flavour(uint32_t op) {
    return op >> FLAVOUR_SHIFT;
}

static inline uint32_t openmp_free_word(uint32_t op) {
    return op_flavour(op) < FLAVOUR_KMP_LOCK || op_flavour(op) == FLAVOUR_KMP_NEST ? GOMP_FREE
                                                                                   : KMP_FREE;
}

/* Whether the holder may take the lock again. */
static inline bool op_is_nestable(uint32_t op) {
    const uint32_t flavour = op_flavour(op);
    return flavour == FLAVOUR_GOMP_NEST || flavour == FLAVOUR_GOMP_OLD_NEST ||
           flavour == FLAVOUR_KMP_NEST;
}

/* The real lock. Taking returns 0 or EBUSY. */
int openmp_take(uint64_t lock, uint32_t op);
void openmp_release(uint64_t lock, uint32_t op);

enum lock_kind openmp_kind(uint64_t lock, uint32_t op);

void openmp_add_hooks(void);

/* Whether locks of this kind must stay real for now. */
bool openmp_forbids(enum lock_kind kind);

/* Whether this code is libomp's. It lets its workers be cancelled at any time, but only so that it
 * can end them as the process aborts. */
bool openmp_never_cancels(uint64_t caller);

/* For the watched functions of the dynamic linker. */
void openmp_before_dlopen(void);
void openmp_before_dlsym(const char *name);
void openmp_after_dlclose(void);

#endif
