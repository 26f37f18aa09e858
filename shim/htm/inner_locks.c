/* Calls that a section makes inside its transaction. Nesting is flat: an inner lock is elided too
 * where that is safe, and otherwise the transaction takes it for real,
 * which costs only conflicts. */
#include "htm/rtm.h"
#include "shim/htm/hardware.h"
#include "shim/htm/transaction.h"
#include "shim/locks/lock_call.h"
#include "shim/locks/lock_type.h"
#include "shim/state/control_word.h"
#include "shim/state/lock_filter.h"
#include "shim/state/lock_row.h"
#include "shim/state/lock_table.h"

static struct elided *find(struct transaction *transaction, uint64_t lock) {
    for (uint32_t i = 0; i < transaction->count; i++)
        if (transaction->locks[i].lock == lock)
            return &transaction->locks[i];
    return NULL;
}

/* Anything else is refused or never returns, and the real lock knows which. */
static bool is_reentrant(const struct elided *elided, const struct call *call) {
    return call_access(call) == elided->access && call_is_valid(call) &&
           call_access(call) != ACCESS_SPIN && call_is_reentrant(call);
}

/* The software sections of other plans count on every writer's taking the real lock. */
static bool join(struct transaction *transaction, const struct call *call) {
    const uint32_t row = lock_filter_may_hold(call->lock) ? table_find(call->lock) : NO_ROW;
    if (row == NO_ROW || !table_row_is_current(row, call))
        return false;
    const union shm_control control = gate_read(row_shared(row));
    if (control.gate != GATE_OPEN || (control.checks & CHECKS_ALWAYS) != 0)
        rtm_abort(HTM_CODE_NESTING);
    if ((control.plan != PLAN_HTM && plan_elides(control.plan)) ||
        transaction->count == ELIDED_LOCKS || !call_is_valid(call) || !call_is_admitted(call))
        return false;
    if (transaction_meets_software(row, call))
        rtm_abort(HTM_CODE_BUSY);
    transaction->locks[transaction->count++] = (struct elided){call->lock, call_access(call), 1};
    return true;
}

bool hardware_lock(const struct call *call) {
    struct elided *elided = find(transaction_self, call->lock);
    if (elided == NULL)
        return join(transaction_self, call);
    if (!is_reentrant(elided, call))
        rtm_abort(HTM_CODE_LOCK_USE);
    elided->depth++;
    return true;
}

int hardware_unlock(uint64_t lock, int (*unlock)(uint64_t lock)) {
    struct transaction *transaction = transaction_self;
    struct elided *elided = find(transaction, lock);
    if (elided == NULL)
        return unlock(lock);
    if (--elided->depth == 0)
        *elided = transaction->locks[--transaction->count];
    if (transaction->count == 0)
        transaction_commit(transaction);
    return 0;
}

void hardware_refuse_lock(void) {
    rtm_abort(HTM_CODE_NESTING);
}

void hardware_refuse_wait(void) {
    rtm_abort(HTM_CODE_WAIT);
}

void hardware_before_renewal(uint64_t lock) {
    if (find(transaction_self, lock) != NULL)
        rtm_abort(HTM_CODE_LOCK_USE);
}
