/* The C functions behind the symbols in exports.S, and the hooks that it lists for
 * the translator. */
#pragma once

/* An unlock's `op` is the kind of its lock. */
#define UNLOCK_MUTEX 0
#define UNLOCK_RWLOCK 1
#define UNLOCK_SPINLOCK 2

#define FUTEX_WAKE_ONE_PROCESS 129

#ifndef __ASSEMBLER__

#include "shim/dispatch/export_table.h"
#include "shim/locks/real_functions.h"
#include "shm/segment.h"

#include <pthread.h>
#include <signal.h>

_Static_assert(UNLOCK_MUTEX == KIND_MUTEX && UNLOCK_RWLOCK == KIND_RWLOCK &&
                   UNLOCK_SPINLOCK == KIND_SPINLOCK && FUTEX_WAKE_ONE_PROCESS == FUTEX_WAKE_PRIVATE,
               "assembly uses them");

extern const struct export exports_begin[] HIDDEN;
extern const struct export exports_end[] HIDDEN;
/* These get the function's arguments, and then which function it is. */
int lock_lifetime_call(uint64_t lock, uint64_t first, uint64_t second, uint64_t third,
                       uint32_t which);
int threads_create(uint64_t handle, uint64_t first, uint64_t second, uint64_t third,
                   uint32_t which);
int watch_dlclose(uint64_t handle);

/* Looks at the arguments of a watched function, and returns where the call should go on to. */
real_function *watch_call(const uint64_t *arguments, uint32_t which);

/* Its part for the functions, and for the calls through syscall(), that involve the signal mask. */
void watch_mask_call(const uint64_t *arguments, uint32_t which);
void watch_mask_system_call(uint64_t number, const uint64_t *arguments);

/* Makes a call that may change what is mapped, or the limits on that, and returns its result. */
int64_t memory_call(const uint64_t *arguments, uint32_t which);

/* What stands in for syscall() if it is to make such a call, or else null. */
real_function *memory_system_call(uint64_t number);

/* For a call that is about to let the program replace or write these bytes. */
void watch_overwrite(uint64_t address, uint64_t size);

#endif
