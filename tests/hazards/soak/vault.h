/* The soak's guarded data: a ledger and a heap block that agree, behind any kind of lock. */
#pragma once

#include "hazard.h"

#include <threads.h>

/* Nested locks are taken in this order, so the holder of a spinlock never waits for another. */
enum kind { NORMAL, ADAPTIVE, RECURSIVE, ERRORCHECK, C11, RWLOCK, WRITERS_RWLOCK, SPINLOCK, KINDS };

struct vault {
    enum kind kind;
    union {
        pthread_mutex_t mutex;
        mtx_t c11;
        pthread_rwlock_t rwlock;
        pthread_spinlock_t spinlock;
    };
    struct ledger ledger;
    long *receipt; /* holds the ledger's count, and is replaced by each write */
} __attribute__((aligned(128)));

static inline void vault_init_lock(struct vault *vault, enum kind kind) {
    static const pthread_mutex_t mutexes[] = {
        [NORMAL] = PTHREAD_MUTEX_INITIALIZER,
        [ADAPTIVE] = PTHREAD_ADAPTIVE_MUTEX_INITIALIZER_NP,
        [RECURSIVE] = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP,
        [ERRORCHECK] = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP,
    };
    vault->kind = kind;
    if (kind < C11)
        vault->mutex = mutexes[kind];
    else if (kind == C11)
        OK(mtx_init(&vault->c11, mtx_plain));
    else if (kind == RWLOCK)
        OK(pthread_rwlock_init(&vault->rwlock, NULL));
    else if (kind == WRITERS_RWLOCK)
        vault->rwlock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    else
        OK(pthread_spin_init(&vault->spinlock, PTHREAD_PROCESS_PRIVATE));
}

static inline void vault_init(struct vault *vault, enum kind kind) {
    vault_init_lock(vault, kind);
    vault->ledger.credit = vault->ledger.debit = 0;
    vault->receipt = calloc(1, sizeof *vault->receipt);
    CHECK(vault->receipt);
}

static inline void vault_lock(struct vault *vault, bool write) {
    if (vault->kind < C11)
        OK(pthread_mutex_lock(&vault->mutex));
    else if (vault->kind == C11)
        OK(mtx_lock(&vault->c11));
    else if (vault->kind == SPINLOCK)
        OK(pthread_spin_lock(&vault->spinlock));
    else if (write)
        OK(pthread_rwlock_wrlock(&vault->rwlock));
    else
        OK(pthread_rwlock_rdlock(&vault->rwlock));
}

static inline void vault_unlock(struct vault *vault) {
    if (vault->kind < C11)
        OK(pthread_mutex_unlock(&vault->mutex));
    else if (vault->kind == C11)
        OK(mtx_unlock(&vault->c11));
    else if (vault->kind == SPINLOCK)
        OK(pthread_spin_unlock(&vault->spinlock));
    else
        OK(pthread_rwlock_unlock(&vault->rwlock));
}

/* The caller holds the lock for these two. */

static inline void vault_read(const struct vault *vault) {
    ledger_read(&vault->ledger);
    CHECK_SAME(*vault->receipt, vault->ledger.credit);
}

static inline void vault_write(struct vault *vault) {
    CHECK_SAME(*vault->receipt, vault->ledger.credit);
    ledger_write(&vault->ledger);
    long *receipt = malloc(sizeof *receipt * (size_t)(1 + random_below(16)));
    CHECK(receipt);
    *receipt = vault->ledger.credit;
    free(vault->receipt);
    vault->receipt = receipt;
}
