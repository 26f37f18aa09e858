/* A user's preloaded library that counts each thread's calls to lock a mutex. */
#include <dlfcn.h>
#include <pthread.h>

static __thread long calls;

long wrapped_calls(void) {
    return calls;
}

int pthread_mutex_lock(pthread_mutex_t *mutex) {
    static __thread int (*next)(pthread_mutex_t *);
    if (!next)
        next = (int (*)(pthread_mutex_t *))dlsym(RTLD_NEXT, "pthread_mutex_lock");
    calls++;
    return next(mutex);
}
