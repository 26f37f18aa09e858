/* OpenMP's locks, as the rest of the shim sees them. Why eliding them is correct:
 *
 *   1. The runtime's own lock stays the one source of truth. The shim takes it as the runtime
 *      would, or through the runtime, so code that passes the shim by still excludes every holder.
 *   2. Each lock has a 32-bit word that tells whether it is held. So it can be treated as a
 *      spinlock is: a section checks the word, and a holder drains.
 *   3. Code that passes the shim by would not drain. While any may be loaded, no OpenMP lock is
 *      elided (callers.c).
 *   4. A runtime that does not behave as described here, or that a tool or wrapper is watching,
 *      gets every call unchanged (runtime.c). */
#pragma once

#define GOMP_FREE 0
#define GOMP_HELD 1
#define GOMP_NEST_DEPTH 4
#define KMP_FREE 3 /* and its low byte at all times */
#define KMP_HELD 0x103
#define KMP_NEST_WORD 4

#include "shim/locks/lock_type.h"

#ifndef __ASSEMBLER__

#include "shim/support/mappings.h"

#include <errno.h>

/* For the rows of `lock_types`. Taking returns 0 or EBUSY. */
int openmp_take(const struct call *call);
void openmp_release(const struct call *call);
bool openmp_is_forbidden(void);
bool openmp_nest_is_reentrant(uint64_t lock);
enum lock_kind openmp_critical_kind(uint64_t lock);

#define OPENMP_ROW(lock_kind, free_word)                                                    \
    .kind = (lock_kind), .access = ACCESS_SPIN, .size = sizeof(uint32_t),                   \
    .vacant = {UINT32_MAX, free_word}, .admits = {UINT32_MAX, free_word}, .may_spin = true, \
    .busy = EBUSY, .take = openmp_take, .release = openmp_release,                          \
    .is_private = memory_is_private, .is_forbidden = openmp_is_forbidden
#define OPENMP_NEST_ROW OPENMP_ROW(KIND_OMP_NEST_LOCK, 0), .is_reentrant = openmp_nest_is_reentrant

void openmp_add_hooks(void);

/* Whether this code is libomp's. It lets its workers be cancelled at any time, but only so that it
 * can end them as the process aborts. */
bool openmp_never_cancels(uint64_t caller);

/* For the watched functions of the dynamic linker. */
void openmp_before_dlopen(void);
void openmp_before_dlsym(const char *name);
void openmp_after_dlclose(void);

#endif
