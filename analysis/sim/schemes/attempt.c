#include "analysis/sim/schemes/attempt.h"

#include "analysis/sim/replay/body.h"
#include "analysis/sim/schemes/real_lock.h"
#include "analysis/sim/schemes/writer_queue.h"
#include "shim/support/time_limits.h"

bool attempt_is_worthwhile(struct worker *worker, uint32_t first) {
    for (uint32_t i = first; i < worker->section->lock_count; i++)
        if (worker->rows[i]->untracked)
            return false;
    return worker->rows[first]->elidable &&
           predictor_allows(&worker->predictors[worker->section->path]);
}

bool attempt_restart(struct worker *worker, uint32_t first, enum sim_abort cause) {
    predictor_note_abort(&worker->predictors[worker->section->path], REASON_CONFLICT);
    count_abort(worker, cause);
    real_lock_withdraw(worker, first);
    core_work(worker->core, COST_RESTART);
    return false;
}

enum sim_abort attempt_run_logged(struct worker *worker, ticks overhead) {
    const struct traced *section = worker->section;
    /* A section whose only lock is a read lock may not store. */
    const bool may_store = worker->kinds[0] != LOCK_AS_READ || section->lock_count > 1;
    const uint32_t stop =
        (uint32_t)sooner(may_store ? WHOLE : section->store_at, blocked_at(section));
    struct body_cursor cursor = body_cursor_of(worker, overhead + body_logging(worker), stop);
    for (const struct touch *touch; (touch = body_next(worker, &cursor)) != NULL;)
        body_log(worker, touch);
    return stop == WHOLE ? NO_ABORT : section->blocked ? SIM_ABORT_UNELIDABLE : SIM_ABORT_STORE;
}

ticks attempt_prefetch(struct worker *worker, ticks overhead) {
    struct core *core = worker->core;
    body_prefetch(worker);
    /* They are not stores, so an atomic instruction does not wait for them. */
    const ticks arrival = core->stores_done;
    core->stores_done = 0;
    core_work(core, overhead);
    return arrival;
}

uint32_t attempt_contenders(const struct worker *worker) {
    return worker->kinds[0] != LOCK_AS_READ ? writer_queue_contenders(worker, 0) : 0;
}

bool attempt_take(struct worker *worker, uint32_t index) {
    struct glibc_lock *lock = &worker->rows[index]->real;
    const uint32_t contenders = index == 0 ? attempt_contenders(worker) : 0;
    const uint64_t ticket = contenders != 0 ? writer_queue_join(worker, index, contenders) : 0;
    const bool holds = glibc_try(worker->core, lock, worker->kinds[index]) ||
                       real_lock_spin(worker, index, NS(LIMIT_COMMIT_TAKE));
    worker->taken |= (uint32_t)holds << index;
    if (contenders != 0)
        writer_queue_leave(worker, index, ticket, holds);
    return holds;
}

bool attempt_drain(struct worker *worker, uint32_t index) {
    return real_lock_drain(worker, index, worker->core->now + NS(LIMIT_COMMIT_DRAIN));
}

void attempt_release(struct worker *worker) {
    real_lock_withdraw(worker, 0);
    for (uint32_t i = worker->section->lock_count; i-- > 0;)
        if ((worker->taken >> i & 1) != 0)
            glibc_release(worker->core, &worker->rows[i]->real, worker->kinds[i]);
    worker->taken = 0;
}
