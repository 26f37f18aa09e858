/* A condition wait takes its mutex again inside the C library, so the waiter must drain it on the
 * way out: when it returns, and when it is cancelled. */
#include "shim/wait/cond_wait.h"

#include "shim/locks/real_functions.h"
#include "shim/wait/real_lock.h"

#include <pthread.h>

static void drain(void *mutex) {
    real_lock_drain((uint64_t)mutex, WORDS_SECTIONS, UINT64_MAX);
}

int cond_wait_call(uint64_t condition, uint64_t mutex, uint64_t first, uint64_t second,
                   uint32_t which) {
    volatile int result = 0;
    pthread_cleanup_push(drain, (void *)mutex);
    result = (int)real(which)(condition, mutex, first, second);
    pthread_cleanup_pop(1);
    return result;
}
