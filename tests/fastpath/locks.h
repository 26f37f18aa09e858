/* The one real lock of the test. Other threads' holds on it are only written into its bytes, and
 * end when a call would block, so that nothing depends on timing. */
#pragma once

#include "shim/locks/lock_type.h"
#include "tests/fastpath/state.h"

#include <pthread.h>

union any_lock {
    pthread_mutex_t mutex;
    pthread_rwlock_t rwlock;
    pthread_spinlock_t spinlock;
    uint32_t word;
    uint8_t bytes[64];
};

extern union any_lock the_lock;

#define ADDRESS ((uint64_t)&the_lock)

/* Once the shim has started. `other` is the id of the thread that other holders are said to be. */
void locks_init(int32_t other);

/* The shim's entry for the call, or 0 if there is none. */
uint64_t lock_function(enum lock lock, enum call_name call);

/* The call that waits for the lock. */
struct call lock_blocking_call(enum lock lock, bool reads);

void lock_make(enum lock lock);
void lock_hold(enum lock lock, enum holder holder);

/* Takes a robust mutex off the thread's list. */
void lock_discard(enum lock lock);
