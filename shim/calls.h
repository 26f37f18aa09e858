/* A lock call, and what the shim knows of glibc's locks. It reads their words and keeps a cookie in
 * an unused field, and leaves locking and unlocking to glibc, except as grab.h describes. */
#pragma once

#include "shim/openmp/openmp.h"
#include "shim/real.h"
#include "shm/segment.h"

#include <pthread.h>

struct call {
    uint64_t lock;
    uint64_t first;
    uint64_t second;
    uint32_t op;
};

enum {
    MUTEX_TYPE = 3,
    MUTEX_HINTS = 0x300, /* on hardware elision */

    RWLOCK_WRITE_PHASE = 1,
    RWLOCK_WRITER = 2,
    RWLOCK_READER = 8,
    SPIN_FREE = 1,
};

static inline uint32_t call_access(const struct call *call) {
    return call->op & OP_ACCESS;
}

static inline uint32_t call_form(const struct call *call) {
    return call->op & OP_FORM;
}

static inline enum lock_kind op_kind(uint32_t op) {
    const uint32_t access = op & OP_ACCESS;
    return access == OP_MUTEX ? KIND_MUTEX : access == OP_SPIN ? KIND_SPINLOCK : KIND_RWLOCK;
}

static inline uint32_t lock_word(uint64_t lock) {
    return load_acquire((const _Atomic uint32_t *)lock);
}

/* The bits of the lock word that tell whether anyone holds it, and their value if nobody does. */
struct vacancy {
    uint32_t mask;
    uint32_t value;
};

static inline struct vacancy vacancy_of(uint32_t op) {
    const enum lock_kind kind = op_kind(op);
    if (op_is_openmp(op))
        return (struct vacancy){UINT32_MAX, openmp_free_word(op)};
    return (struct vacancy){kind == KIND_RWLOCK ? ~(uint32_t)RWLOCK_WRITE_PHASE : UINT32_MAX,
                            kind == KIND_SPINLOCK ? SPIN_FREE : 0};
}

static inline bool lock_is_vacant(uint64_t lock, struct vacancy vacancy) {
    return (lock_word(lock) & vacancy.mask) == vacancy.value;
}

/* As vacancy_of(), but for a reader that does not mind other readers. */
#define NO_WRITER ((struct vacancy){RWLOCK_WRITER, 0})

/* Null for a spinlock, which has no room but is always initialised by a call. */
static inline _Atomic uint64_t *lock_cookie(uint64_t lock, enum lock_kind kind) {
    if (kind == KIND_MUTEX)
        return (_Atomic uint64_t *)&((pthread_mutex_t *)lock)->__data.__list.__next;
    return kind == KIND_RWLOCK ? (_Atomic uint64_t *)&((pthread_rwlock_t *)lock)->__data.__pad2
                               : NULL;
}

static inline int call_real(const struct call *call) {
    if (op_is_openmp(call->op))
        return openmp_take(call->lock, call->op);
    return (int)real(call->op)(call->lock, call->first, call->second, 0);
}

static inline bool call_try(const struct call *call) {
    if (op_is_openmp(call->op))
        return openmp_take(call->lock, call->op | OP_TRY) == 0;
    return (int)real(call_access(call) | OP_TRY)(call->lock, 0, 0, 0) == 0;
}

void call_release(const struct call *call);

/* The thread that holds the lock exclusively, where glibc records one, or 0. */
int32_t lock_owner(uint64_t lock, enum lock_kind kind);

static inline uint64_t lock_size(enum lock_kind kind) {
    if (kind == KIND_SPINLOCK)
        return sizeof(pthread_spinlock_t);
    return kind == KIND_MUTEX ? sizeof(pthread_mutex_t) : sizeof(pthread_rwlock_t);
}
bool mutex_is_recursive(uint64_t lock);
bool mutex_is_held_twice(uint64_t lock);
bool rwlock_prefers_writers(uint64_t lock);

/* False for process-shared, robust and priority locks. */
bool lock_is_private(uint64_t lock, enum lock_kind kind);

/* Whether glibc would grant the call if the lock were free. */
bool call_is_valid(const struct call *call);

/* Whether the call would certainly go on waiting for another millisecond. */
bool call_is_patient(const struct call *call);

/* What a call that cannot have the lock yet should return now, or 0 if it should keep waiting. */
int call_refusal(const struct call *call);

/* Tries glibc's locks to see that they are as described here. */
bool locks_look_right(void);
