/* pthread_create() and thrd_create(). The first call starts the shim. */
#include "shim/entry/exports.h"
#include "shim/entry/startup.h"
#include "shim/locks/real_functions.h"
#include "shim/section/signal_mask.h"
#include "shim/state/process.h"
#include "shim/state/suspend.h"
#include "shim/state/thread.h"
#include "shim/state/thread_registry.h"

#include <pthread.h>

enum { LARGEST_STACK = 1 << 30 };

static uint64_t stack_size_for(const pthread_attr_t *attributes) {
    pthread_attr_t defaults;
    size_t size = 0;
    if (attributes == NULL && pthread_attr_init(&defaults) == 0)
        attributes = &defaults;
    if (attributes != NULL)
        pthread_attr_getstacksize(attributes, &size);
    return min_u64(size, LARGEST_STACK);
}

int threads_create(uint64_t handle, uint64_t first, uint64_t second, uint64_t third,
                   uint32_t which) {
    process_start();
    process_catch_up();
    signals_show_mask(); /* the new thread inherits it */
    struct thread *thread = load_acquire(&process.eliding) ? thread_claim() : NULL;
    if (thread == NULL)
        return (int)real(which)(handle, first, second, third);

    const bool posix = which == REAL_PTHREAD_CREATE;
    thread->start = (void *(*)(void *))(posix ? second : first);
    thread->argument = (void *)(posix ? third : second);
    thread->stack_size = stack_size_for(posix ? (const pthread_attr_t *)first : NULL);
    const int result =
        (int)(posix ? real(which)(handle, first, (uint64_t)thread_run, (uint64_t)thread)
                    : real(which)(handle, (uint64_t)thread_run, (uint64_t)thread, 0));
    if (result != 0)
        thread_unclaim(thread);
    return result;
}
