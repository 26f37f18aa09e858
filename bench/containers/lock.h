/* The one lock that guards the container. The build picks its type, so the compiled code holds
 * plain pthread calls. Normal, recursive and adaptive mutexes differ only in lock.c. */
#pragma once

#include <pthread.h>

#ifdef __cplusplus
extern "C" {
#endif

void lock_init(void);

#if defined(LOCK_SPIN)

extern pthread_spinlock_t container_lock;
#define READ_LOCK() pthread_spin_lock(&container_lock)
#define WRITE_LOCK() pthread_spin_lock(&container_lock)
#define UNLOCK() pthread_spin_unlock(&container_lock)

#elif defined(LOCK_RWLOCK)

extern pthread_rwlock_t container_lock;
#define READ_LOCK() pthread_rwlock_rdlock(&container_lock)
#define WRITE_LOCK() pthread_rwlock_wrlock(&container_lock)
#define UNLOCK() pthread_rwlock_unlock(&container_lock)

#elif defined(LOCK_WRAPPER)

extern pthread_mutex_t container_lock;
void checked_lock(pthread_mutex_t *mutex);
void checked_unlock(pthread_mutex_t *mutex);
#define READ_LOCK() checked_lock(&container_lock)
#define WRITE_LOCK() checked_lock(&container_lock)
#define UNLOCK() checked_unlock(&container_lock)

#elif defined(LOCK_NONE)

#define READ_LOCK() ((void)0)
#define WRITE_LOCK() ((void)0)
#define UNLOCK() ((void)0)

#else

extern pthread_mutex_t container_lock;
#define READ_LOCK() pthread_mutex_lock(&container_lock)
#define WRITE_LOCK() pthread_mutex_lock(&container_lock)
#define UNLOCK() pthread_mutex_unlock(&container_lock)

#endif

#ifdef __cplusplus
}
#endif
