/* What the files of this folder share: one thread's state. */
#pragma once

#include "htm/lock.h"
#include "htm/scheme.h"
#include "shim/locks/lock_type.h"
#include "shim/state/call_paths.h"

enum { ELIDED_LOCKS = 8 };

/* A lock that the transaction is inside. */
struct elided {
    uint64_t lock;
    uint32_t access;
    uint32_t depth;
};

/* How a path has been faring. Each failure in a row doubles the sections that skip hardware. */
struct hardware_predictor {
    uint8_t failures;
    uint8_t reason; /* of the last */
    uint16_t skips;
};

struct transaction {
    struct htm_waiter waiters[HTM_LOCK_KIND_COUNT];
    struct htm_attempt attempt;
    enum htm_lock_kind kind;
    struct htm_lock *aux;
    uint32_t commits;
    uint32_t count;
    struct elided locks[ELIDED_LOCKS];
    struct hardware_predictor predictors[PATHS];
};

extern _Thread_local struct transaction *transaction_self HIDDEN;

/* Whether a section that would conflict with the call is announced. In a transaction, one that
 * comes later aborts it. */
bool transaction_meets_software(uint32_t row, const struct call *call);

/* Ends the transaction, whose last lock has been released, or aborts it. */
void transaction_commit(struct transaction *transaction);
