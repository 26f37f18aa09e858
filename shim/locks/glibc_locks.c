#include "shim/locks/glibc_locks.h"

#include "shim/locks/lock_call.h"
#include "shim/locks/real_functions.h"

#include <pthread.h>

static const volatile struct __pthread_mutex_s *mutex_at(uint64_t lock) {
    return &((const pthread_mutex_t *)lock)->__data;
}

static const volatile struct __pthread_rwlock_arch_t *rwlock_at(uint64_t lock) {
    return &((const pthread_rwlock_t *)lock)->__data;
}

int glibc_take(const struct call *call) {
    return (int)real(call->op)(call->lock, call->first, call->second, 0);
}

void glibc_release(const struct call *call) {
    static const uint8_t unlocks[] = {[KIND_MUTEX] = REAL_MUTEX_UNLOCK,
                                      [KIND_RWLOCK] = REAL_RWLOCK_UNLOCK,
                                      [KIND_SPINLOCK] = REAL_SPIN_UNLOCK};
    real(unlocks[call_type(call)->kind])(call->lock, 0, 0, 0);
}

/* False for process-shared, robust and priority mutexes. */
bool mutex_is_private(uint64_t lock) {
    return (mutex_at(lock)->__kind & ~(MUTEX_TYPE | MUTEX_HINTS)) == 0;
}

bool mutex_is_recursive(uint64_t lock) {
    return (mutex_at(lock)->__kind & MUTEX_TYPE) == PTHREAD_MUTEX_RECURSIVE;
}

bool mutex_is_held_twice(uint64_t lock) {
    return mutex_is_recursive(lock) && mutex_at(lock)->__count > 1;
}

bool rwlock_is_private(uint64_t lock) {
    return rwlock_at(lock)->__shared == 0;
}

bool rwlock_prefers_writers(uint64_t lock) {
    return rwlock_at(lock)->__flags == PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP;
}

static bool behaves(void *memory, uint32_t type) {
    const struct call call = {.lock = (uint64_t)memory, .op = LOCK_OP(type, FORM_BLOCK)};
    _Atomic uint64_t *cookie = call_cookie(&call);
    if (cookie != NULL)
        store_relaxed(cookie, call.lock);
    if (!call_finds_vacant(&call) || call_real(&call) != 0)
        return false;
    const bool admits_readers = lock_is_vacant(call.lock, lock_types[TYPE_READER].admits);
    const bool held = !call_finds_vacant(&call) &&
                      (!call_is_on_rwlock(&call) || admits_readers == call_is_read(&call));
    call_release(&call);
    return held && call_finds_vacant(&call) &&
           (cookie == NULL || load_relaxed(cookie) == call.lock);
}

bool glibc_locks_look_right(void) {
    pthread_mutex_t normal = PTHREAD_MUTEX_INITIALIZER;
    pthread_mutex_t recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
    int spinlock = 0;
    real(REAL_SPIN_INIT)((uint64_t)&spinlock, PTHREAD_PROCESS_PRIVATE, 0, 0);
    return behaves(&normal, TYPE_MUTEX) && behaves(&recursive, TYPE_MUTEX) &&
           behaves(&rwlock, TYPE_READER) && behaves(&rwlock, TYPE_WRITER) &&
           behaves(&spinlock, TYPE_SPINLOCK);
}
