#include "htm/spin.h"

#include "base/syscall.h"

enum { SPINS = 512 };

static uint64_t await_change(_Atomic uint64_t *word, uint64_t old) {
    for (uint32_t spins = 0;; spins += spins < SPINS) {
        const uint64_t value = load_acquire(word);
        if (value != old)
            return value;
        if (spins < SPINS)
            cpu_relax();
        else
            sys_nap(1); /* a futex call, which a seccomp filter allows where it may not a yield */
    }
}

uint64_t htm_perform(struct htm_op op) {
    switch (op.kind) {
    case HTM_OP_LOAD:
        return load_acquire(op.word);
    case HTM_OP_STORE:
        store_release(op.word, op.value);
        break;
    case HTM_OP_SWAP:
        return atomic_exchange_explicit(op.word, op.value, memory_order_acq_rel);
    case HTM_OP_ADD:
        return atomic_fetch_add_explicit(op.word, op.value, memory_order_acq_rel);
    case HTM_OP_CAS:
        atomic_compare_exchange_strong_explicit(op.word, &op.expected, op.value,
                                                memory_order_acq_rel, memory_order_acquire);
        return op.expected;
    case HTM_OP_WAIT:
        return await_change(op.word, op.expected);
    case HTM_OP_DONE:
        break;
    }
    return 0;
}

bool htm_spin(struct htm_waiter *waiter, enum htm_lock_kind kind, struct htm_lock *lock,
              enum htm_request request) {
    struct htm_op op = htm_lock_start(waiter, kind, lock, request);
    while (op.kind != HTM_OP_DONE)
        op = htm_lock_step(waiter, htm_perform(op));
    return op.value != 0;
}
