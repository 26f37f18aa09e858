#include "tests/fastpath/locks.h"

#include "shim/locks/glibc_locks.h"
#include "shim/locks/lock_call.h"
#include "shim/openmp/runtime.h"

#include <string.h>

/* From shim/openmp/words.S. */
extern char gomp_lock_set[] HIDDEN, gomp_lock_test[] HIDDEN, gomp_lock_unset[] HIDDEN;

alignas(64) union any_lock the_lock;

static union any_lock when_free;
static int32_t other_id;

static int64_t release_and_call(uint32_t type, real_function *function) {
    const struct call call = {.lock = ADDRESS, .op = LOCK_OP(type, FORM_BLOCK)};
    const bool is_own = call_owner(&call) != 0 && call_owner(&call) != other_id;
    const int32_t mutex_type = the_lock.mutex.__data.__kind & MUTEX_TYPE;
    const bool knows_owner = call_is_on_rwlock(&call) || mutex_type == PTHREAD_MUTEX_RECURSIVE ||
                             mutex_type == PTHREAD_MUTEX_ERRORCHECK;
    if (is_own && !knows_owner) /* a robust mutex must leave the thread's list */
        call_release(&call);
    else if (!(is_own && knows_owner) && !call_is_admitted(&call))
        the_lock = when_free;
    return function(ADDRESS, 0, 0, 0);
}

/* Stands in for the C library's or the runtime's blocking call on one type of lock. */
#define STAND_IN(type)                                                               \
    static real_function *real_##type;                                               \
    static int64_t block_##type(uint64_t lock, uint64_t a, uint64_t b, uint64_t c) { \
        return lock == ADDRESS ? release_and_call(TYPE_##type, real_##type)          \
                               : real_##type(lock, a, b, c);                         \
    }
STAND_IN(MUTEX)
STAND_IN(C11_MUTEX)
STAND_IN(READER)
STAND_IN(WRITER)
STAND_IN(SPINLOCK)
STAND_IN(GOMP_LOCK)

#define INSTALL(type) \
    real_##type = atomic_exchange(&real_table[LOCK_OP(TYPE_##type, FORM_BLOCK)], block_##type)

void locks_init(int32_t other) {
    other_id = other;
    INSTALL(MUTEX);
    INSTALL(C11_MUTEX);
    INSTALL(READER);
    INSTALL(WRITER);
    INSTALL(SPINLOCK);
    runtime_bind(FAMILY_GNU);
    real_GOMP_LOCK = bindings.functions[TYPE_GOMP_LOCK].set;
    bindings.functions[TYPE_GOMP_LOCK].set = block_GOMP_LOCK;
}

static uint32_t type_of(enum lock lock, bool reads) {
    switch (lock) {
    case LOCK_RWLOCK:
    case LOCK_RWLOCK_FOR_WRITERS:
        return reads ? TYPE_READER : TYPE_WRITER;
    case LOCK_SPINLOCK:
        return TYPE_SPINLOCK;
    case LOCK_OPENMP:
        return TYPE_GOMP_LOCK;
    case LOCK_C11:
        return TYPE_C11_MUTEX;
    default:
        return TYPE_MUTEX;
    }
}

uint64_t lock_function(enum lock lock, enum call_name call) {
    static const void *const functions[TYPE_COUNT][CALL_COUNT] = {
        [TYPE_MUTEX] = {pthread_mutex_lock, pthread_mutex_trylock, pthread_mutex_timedlock,
                        pthread_mutex_clocklock, [CALL_UNLOCK] = pthread_mutex_unlock},
        [TYPE_C11_MUTEX] = {mtx_lock, mtx_trylock, mtx_timedlock, [CALL_UNLOCK] = mtx_unlock},
        [TYPE_WRITER] = {pthread_rwlock_wrlock, pthread_rwlock_trywrlock,
                         pthread_rwlock_timedwrlock, pthread_rwlock_clockwrlock,
                         pthread_rwlock_rdlock, pthread_rwlock_tryrdlock,
                         pthread_rwlock_timedrdlock, pthread_rwlock_clockrdlock,
                         pthread_rwlock_unlock},
        [TYPE_SPINLOCK] = {pthread_spin_lock,
                           pthread_spin_trylock, [CALL_UNLOCK] = pthread_spin_unlock},
        [TYPE_GOMP_LOCK] = {gomp_lock_set, gomp_lock_test, [CALL_UNLOCK] = gomp_lock_unset},
    };
    return (uint64_t)functions[type_of(lock, false)][call];
}

struct call lock_blocking_call(enum lock lock, bool reads) {
    return (struct call){.lock = ADDRESS, .op = LOCK_OP(type_of(lock, reads), FORM_BLOCK)};
}

static void make_mutex(enum lock lock) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    if (lock == LOCK_RECURSIVE || lock == LOCK_HINTED)
        pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_RECURSIVE);
    else if (lock == LOCK_NORMAL)
        pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_NORMAL);
    else if (lock == LOCK_ERRORCHECK)
        pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ERRORCHECK);
    else if (lock == LOCK_ADAPTIVE)
        pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ADAPTIVE_NP);
    else if (lock == LOCK_PROCESS_SHARED)
        pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    else if (lock == LOCK_ROBUST)
        pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST);
    else if (lock == LOCK_INHERITING)
        pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT);
    pthread_mutex_init(&the_lock.mutex, &attributes);
    the_lock.mutex.__data.__kind |= lock == LOCK_HINTED ? 0x200 : 0;
}

void lock_make(enum lock lock) {
    memset(&the_lock, 0, sizeof the_lock);
    if (lock == LOCK_RWLOCK_FOR_WRITERS)
        the_lock.rwlock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    else if (lock == LOCK_SPINLOCK)
        pthread_spin_init(&the_lock.spinlock, PTHREAD_PROCESS_PRIVATE);
    else if (lock != LOCK_RWLOCK && lock != LOCK_OPENMP)
        make_mutex(lock);
}

static void add_waiting_writer(void) {
    the_lock.word |= RWLOCK_WRITER;
    the_lock.rwlock.__data.__writers_futex = 1;
}

void lock_hold(enum lock lock, enum holder holder) {
    const bool reads = is_rwlock(lock) && holder >= HOLDER_AWAITED;
    const struct call call = lock_blocking_call(lock, reads);
    when_free = the_lock;
    if (holder == HOLDER_NOBODY) {
        /* Out of the write phase that earlier calls may have left. */
        const struct call reader = lock_blocking_call(lock, true);
        if (is_rwlock(lock) && call_try(&reader))
            call_release(&reader);
        return;
    }
    call_try(&call);
    if (holder == HOLDER_RELEASED)
        call_release(&call);
    else if (holder == HOLDER_OTHER && call_type(&call)->owner_offset != 0)
        memcpy(&the_lock.bytes[call_type(&call)->owner_offset], &other_id, sizeof other_id);
    else if (holder == HOLDER_SELF_TWICE)
        call_try(&call);
    else if (holder == HOLDER_SELF_AT_LIMIT)
        the_lock.mutex.__data.__count = UINT32_MAX;
    else if (holder == HOLDER_AWAITED && reads)
        add_waiting_writer();
    else if (holder == HOLDER_AWAITED)
        the_lock.word = 2;
    else if (holder == HOLDER_READERS_AT_LIMIT)
        the_lock.word = (UINT32_C(1) << 31) - RWLOCK_READER;
}

void lock_discard(enum lock lock) {
    const struct call call = lock_blocking_call(lock, false);
    if (lock == LOCK_ROBUST && the_lock.word != 0)
        call_release(&call);
}
