/* The C functions behind the symbols in exports.S, and the hooks that it lists for the translator.
 */
#pragma once

/* What translated code does on reaching an exported function. */
#define EXPORT_LOCK 0
#define EXPORT_UNLOCK 1
#define EXPORT_WAIT 2
#define EXPORT_SYSCALL 3
#define EXPORT_OTHER 4

/* An unlock's `op` is the kind of its lock. */
#define UNLOCK_MUTEX 0
#define UNLOCK_RWLOCK 1
#define UNLOCK_SPINLOCK 2

/* The bits of unlock_watch. */
#define WATCH_PROFILE 1

#define FUTEX_WAKE_ONE_PROCESS 129

#define SIGNAL_STUBS 128
#define SIGNAL_STUB_BYTES 16

#ifndef __ASSEMBLER__

#include "pic/pic.h"
#include "shim/real.h"

#include <pthread.h>
#include <signal.h>

struct export {
    int32_t distance; /* from this field to the function */
    uint16_t role;
    uint16_t op;
};

_Static_assert(UNLOCK_MUTEX == KIND_MUTEX && UNLOCK_RWLOCK == KIND_RWLOCK &&
                   UNLOCK_SPINLOCK == KIND_SPINLOCK && FUTEX_WAKE_ONE_PROCESS == FUTEX_WAKE_PRIVATE,
               "assembly uses them");

/* Who must hear of the thread's unlocks. While it is 0 they go straight to the C library. */
extern _Thread_local uint8_t unlock_watch HIDDEN;

extern const struct export exports_begin[] HIDDEN;
extern const struct export exports_end[] HIDDEN;
extern const char signal_stubs[SIGNAL_STUBS][SIGNAL_STUB_BYTES] HIDDEN;

/* A lock call, for a lock that may be in the table; and for one that is not, or a thread that
 * cannot speculate. */
struct resume elide_begin(uint64_t lock, uint64_t first, uint64_t second, uint32_t op);
int holder_lock(uint64_t lock, uint64_t first, uint64_t second, uint32_t op);

int readers_unlock(uint64_t lock);

/* These get the function's arguments, and then which function it is. */
int lifetime_call(uint64_t lock, uint64_t first, uint64_t second, uint64_t third, uint32_t which);
int waits_call(uint64_t condition, uint64_t mutex, uint64_t first, uint64_t second, uint32_t which);
int threads_create(uint64_t handle, uint64_t first, uint64_t second, uint64_t third,
                   uint32_t which);
int signals_action(int number, const struct sigaction *action, struct sigaction *old);
uint64_t signals_set(int number, uint64_t handler, uint64_t second, uint64_t third, uint32_t which);
int guards_dlclose(uint64_t handle);

/* Looks at the arguments of a watched function, and returns where the call should go on to. */
real_function *guards_watch(const uint64_t *arguments, uint32_t which);

void signals_deliver(int number, siginfo_t *info, void *context, uint32_t stub);

#endif
