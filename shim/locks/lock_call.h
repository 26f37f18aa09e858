/* Questions about a lock call and its lock, answered from the lock's type. */
#pragma once

#include "shim/locks/lock_type.h"

static inline const struct lock_type *call_type(const struct call *call) {
    return op_type(call->op);
}

static inline uint32_t call_form(const struct call *call) {
    return call->op % FORM_COUNT;
}

static inline enum lock_access call_access(const struct call *call) {
    return call_type(call)->access;
}

static inline bool call_is_read(const struct call *call) {
    return call_access(call) == ACCESS_READ;
}

static inline bool call_is_on_rwlock(const struct call *call) {
    return call_is_read(call) || call_access(call) == ACCESS_WRITE;
}

static inline uint32_t lock_word(uint64_t lock) {
    return load_acquire((const _Atomic uint32_t *)lock);
}

static inline bool lock_is_vacant(uint64_t lock, struct vacancy vacancy) {
    return (lock_word(lock) & vacancy.mask) == vacancy.value;
}

/* Whether nobody holds the lock. */
static inline bool call_finds_vacant(const struct call *call) {
    return lock_is_vacant(call->lock, call_type(call)->vacant);
}

/* Whether the call would get the lock at once, as a reader does beside other readers. */
static inline bool call_is_admitted(const struct call *call) {
    return lock_is_vacant(call->lock, call_type(call)->admits);
}

/* The thread that holds the lock exclusively, where the lock records one, or 0. */
static inline int32_t call_owner(const struct call *call) {
    const uint32_t offset = call_type(call)->owner_offset;
    return offset != 0 ? load_relaxed((const _Atomic int32_t *)(call->lock + offset)) : 0;
}

/* Null for a type that has no room for one. */
static inline _Atomic uint64_t *call_cookie(const struct call *call) {
    const uint32_t offset = call_type(call)->cookie_offset;
    return offset != 0 ? (_Atomic uint64_t *)(call->lock + offset) : NULL;
}

/* Whether a holder could make the call again and succeed. */
static inline bool call_is_reentrant(const struct call *call) {
    const struct lock_type *type = call_type(call);
    return call_is_read(call) || (type->is_reentrant != NULL && type->is_reentrant(call->lock));
}

static inline int call_real(const struct call *call) {
    return call_type(call)->take(call);
}

static inline bool call_try(const struct call *call) {
    const struct call attempt = {.lock = call->lock,
                                 .op = LOCK_OP(call->op / FORM_COUNT, FORM_TRY)};
    return call_real(&attempt) == 0;
}

static inline void call_release(const struct call *call) {
    call_type(call)->release(call);
}

/* Whether the call would be granted if the lock were free. */
bool call_is_valid(const struct call *call);

/* Whether the call would certainly go on waiting for another millisecond. */
bool call_is_patient(const struct call *call);

/* What a call that cannot have the lock yet should return now, or 0 if it should keep waiting. */
int call_refusal(const struct call *call);
