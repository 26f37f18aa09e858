/* Calls that a section makes inside its transaction. Nesting is flat: an inner lock is elided too
 * where that is safe, and otherwise the transaction takes it for real, which costs only conflicts.
 */
#include "shim/hardware/runner.h"

#include "htm/rtm.h"
#include "shim/gate.h"
#include "shim/holder.h"
#include "shim/table.h"

static struct elided *find(struct runner *runner, uint64_t lock) {
    for (uint32_t i = 0; i < runner->count; i++)
        if (runner->locks[i].lock == lock)
            return &runner->locks[i];
    return NULL;
}

/* Anything else is refused or never returns, and the C library knows which. */
static bool is_reentrant(const struct elided *elided, const struct call *call) {
    const uint32_t access = call_access(call);
    return access == elided->access && call_is_valid(call) &&
           (access == OP_READ || (access == OP_MUTEX && mutex_is_recursive(call->lock)));
}

/* The software sections of other plans count on every writer's taking the real lock. */
static bool join(struct runner *runner, const struct call *call) {
    const uint32_t row = door_may_know(call->lock) ? table_find(call->lock) : NO_ROW;
    if (row == NO_ROW || !table_row_is_current(row, call->lock, op_kind(call->op)))
        return false;
    const union shm_control control = gate_read(&door.segment->locks[row]);
    if (control.gate != GATE_OPEN || (control.checks & CHECKS_ALWAYS) != 0)
        rtm_abort(HTM_CODE_NESTING);
    if ((control.plan != PLAN_HTM && plan_elides(control.plan)) || runner->count == ELIDED_LOCKS ||
        !call_is_valid(call) || !lock_is_vacant(call->lock, vacancy_for(call)))
        return false;
    if (runner_meets_software(row, call))
        rtm_abort(HTM_CODE_BUSY);
    runner->locks[runner->count++] = (struct elided){call->lock, call_access(call), 1};
    return true;
}

bool hardware_lock(const struct call *call) {
    struct elided *elided = find(runner_self, call->lock);
    if (elided == NULL)
        return join(runner_self, call);
    if (!is_reentrant(elided, call))
        rtm_abort(HTM_CODE_LOCK_USE);
    elided->depth++;
    return true;
}

int hardware_unlock(uint64_t lock, int (*unlock)(uint64_t lock)) {
    struct runner *runner = runner_self;
    struct elided *elided = find(runner, lock);
    if (elided == NULL)
        return unlock(lock);
    if (--elided->depth == 0)
        *elided = runner->locks[--runner->count];
    if (runner->count == 0)
        runner_commit(runner);
    return 0;
}

void hardware_refuse_lock(void) {
    rtm_abort(HTM_CODE_NESTING);
}

void hardware_refuse_wait(void) {
    rtm_abort(HTM_CODE_WAIT);
}

void hardware_before_renewal(uint64_t lock) {
    if (find(runner_self, lock) != NULL)
        rtm_abort(HTM_CODE_LOCK_USE);
}
