/* What the shim knows of glibc's locks. It reads their words and keeps a cookie in an unused field.
 * Locking and unlocking are left to glibc, except as glibc_fastpath.h describes. */
#pragma once

#include "shim/locks/lock_type.h"

#include <errno.h>
#include <pthread.h>
#include <threads.h>

enum {
    MUTEX_TYPE = 3,
    MUTEX_HINTS = 0x300, /* on hardware elision */
    RWLOCK_WRITE_PHASE = 1,
    RWLOCK_WRITER = 2,
    RWLOCK_READER = 8,
    SPIN_FREE = 1,
};

int glibc_take(const struct call *call);
void glibc_release(const struct call *call);
bool mutex_is_private(uint64_t lock);
bool mutex_is_recursive(uint64_t lock);
bool mutex_is_held_twice(uint64_t lock);
bool rwlock_is_private(uint64_t lock);
bool rwlock_prefers_writers(uint64_t lock);

/* Tries glibc's locks to see that they are as described here. */
bool glibc_locks_look_right(void);

/* The parts of the rows of `lock_types`. */
#define GLIBC_FUNCTIONS .take = glibc_take, .release = glibc_release
#define POSIX_RESULTS .busy = EBUSY, .timed_out = ETIMEDOUT, .invalid = EINVAL
#define C11_RESULTS .busy = thrd_busy, .timed_out = thrd_timedout, .invalid = thrd_error

#define GLIBC_MUTEX_ROW                                                                            \
    GLIBC_FUNCTIONS,                                                                               \
        .kind = KIND_MUTEX, .access = ACCESS_MUTEX, .size = sizeof(pthread_mutex_t),               \
        .vacant = {UINT32_MAX, 0}, .admits = {UINT32_MAX, 0}, .fast_path = FAST_MUTEX,             \
        .is_futex = true, .owner_offset = offsetof(pthread_mutex_t, __data.__owner),               \
        .cookie_offset = offsetof(pthread_mutex_t, __data.__list.__next), .records_sharing = true, \
        .is_private = mutex_is_private, .is_reentrant = mutex_is_recursive,                        \
        .is_held_twice = mutex_is_held_twice

#define GLIBC_RWLOCK_ROW                                                                     \
    GLIBC_FUNCTIONS, POSIX_RESULTS,                                                          \
        .kind = KIND_RWLOCK, .size = sizeof(pthread_rwlock_t),                               \
        .vacant = {~(uint32_t)RWLOCK_WRITE_PHASE, 0}, .vets_deadline = true,                 \
        .owner_offset = offsetof(pthread_rwlock_t, __data.__cur_writer),                     \
        .cookie_offset = offsetof(pthread_rwlock_t, __data.__pad2), .records_sharing = true, \
        .is_private = rwlock_is_private, .prefers_writers = rwlock_prefers_writers
