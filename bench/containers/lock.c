/* The lock starts a cache line and so does each container's root, so no variant pays for false
 * sharing between the two. */
#include "lock.h"

#include "common.h"

#if defined(LOCK_SPIN)

_Alignas(CACHE_LINE) pthread_spinlock_t container_lock;

void lock_init(void) {
    pthread_spin_init(&container_lock, PTHREAD_PROCESS_PRIVATE);
}

#elif defined(LOCK_RWLOCK)

_Alignas(CACHE_LINE) pthread_rwlock_t container_lock;

void lock_init(void) {
    pthread_rwlock_init(&container_lock, NULL);
}

#elif defined(LOCK_NONE)

void lock_init(void) {}

#else

_Alignas(CACHE_LINE) pthread_mutex_t container_lock;

void lock_init(void) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
#ifdef MUTEX_TYPE
    pthread_mutexattr_settype(&attributes, MUTEX_TYPE);
#endif
    pthread_mutex_init(&container_lock, &attributes);
    pthread_mutexattr_destroy(&attributes);
}

#endif

#ifdef LOCK_WRAPPER

/* Checking the result rules out a tail call: every caller shares one return address, and every
 * section starts by returning from the function that took the lock. */
void checked_lock(pthread_mutex_t *mutex) {
    CHECK(pthread_mutex_lock(mutex) == 0);
}

void checked_unlock(pthread_mutex_t *mutex) {
    CHECK(pthread_mutex_unlock(mutex) == 0);
}

#endif
