#include "analysis/sim/attempt.h"

#include "analysis/sim/body.h"
#include "analysis/sim/holder.h"

#define PARK_TICKS US(40)

bool attempt_is_worthwhile(struct worker *worker, uint32_t first) {
    return worker->rows[first]->elidable &&
           forecast_allows(&worker->forecasts[worker->section->path]);
}

bool attempt_restart(struct worker *worker, uint32_t first, enum sim_abort cause) {
    forecast_note_abort(&worker->forecasts[worker->section->path], REASON_CONFLICT);
    count_abort(worker, cause);
    holder_withdraw(worker, first);
    core_work(worker->core, COST_RESTART);
    return false;
}

enum sim_abort attempt_run_logged(struct worker *worker, ticks overhead) {
    const struct traced *section = worker->section;
    /* A section whose only lock is a read lock may not store. */
    const bool may_store = worker->kinds[0] != CLAIM_READ || section->claim_count > 1;
    const uint32_t stop =
        (uint32_t)sooner(may_store ? WHOLE : section->store_at, blocked_at(section));
    struct pace pace = pace_of(worker, overhead + body_logging(section), stop);
    for (const struct touch *touch; (touch = body_next(worker, &pace)) != NULL;)
        body_log(worker, touch);
    return stop == WHOLE ? NO_ABORT : section->blocked ? SIM_ABORT_UNELIDABLE : SIM_ABORT_STORE;
}

ticks attempt_prefetch(struct worker *worker) {
    struct core *core = worker->core;
    body_prefetch(worker);
    /* They are not stores, so an atomic instruction does not wait for them. */
    const ticks arrival = core->stores_done;
    core->stores_done = 0;
    core_work(core, COST_COMMIT);
    return arrival;
}

bool attempt_take(struct worker *worker, uint32_t index) {
    struct real_lock *lock = &worker->rows[index]->real;
    if (!real_try(worker->core, lock, worker->kinds[index]) &&
        !holder_spin(worker, index, PARK_TICKS))
        return false;
    worker->taken |= 1U << index;
    return true;
}

void attempt_let_go(struct worker *worker) {
    holder_withdraw(worker, 0);
    for (uint32_t i = worker->section->claim_count; i-- > 0;)
        if ((worker->taken >> i & 1) != 0)
            real_release(worker->core, &worker->rows[i]->real, worker->kinds[i]);
    worker->taken = 0;
}
