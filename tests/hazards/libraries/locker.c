/* A library whose own ways to the lock functions depend on how it was loaded. */
#include <dlfcn.h>
#include <pthread.h>

int locker_lock(pthread_mutex_t *mutex) {
    return pthread_mutex_lock(mutex);
}

void *locker_find_next(const char *name) {
    void *volatile found = dlsym(RTLD_NEXT, name); /* a tail call would change who is asking */
    return found;
}
