/* The modes `lock` and `shared`, and the serial engine of `stm`. It follows shim/elide.c and
 * shim/commit.c, in the steady state: all is translated, and probation is over. */
#include "analysis/sim/body.h"
#include "analysis/sim/holder.h"
#include "analysis/sim/models.h"

#define PARK_TICKS US(40)
#define PARKED_TICKS US(2)

enum { SCORE_ABORT = 2, SCORE_THRESHOLD = 16, SCORE_MOST = SCORE_THRESHOLD + 10 };

static bool forecast_allows(struct worker *worker) {
    struct forecast *forecast = &worker->forecasts[worker->section->path];
    if (forecast->skips != 0) {
        forecast->skips--;
        return false;
    }
    if (forecast->score != 0)
        forecast->score--;
    return true;
}

static bool restart(struct worker *worker, uint32_t first, enum sim_abort cause) {
    struct forecast *forecast = &worker->forecasts[worker->section->path];
    forecast->score = (uint8_t)sooner(forecast->score + SCORE_ABORT + 0U, SCORE_MOST);
    if (forecast->score > SCORE_THRESHOLD)
        forecast->skips = (uint16_t)(1 << (forecast->score - SCORE_THRESHOLD));
    count_abort(worker, cause);
    holder_withdraw(worker, first);
    core_work(worker->core, COST_RESTART);
    return false;
}

/* A translated section waits for its first lock, and for no other. */
static bool join(struct worker *worker, uint32_t first) {
    if (!holder_admit(worker, first, true))
        return false;
    for (uint32_t i = first + 1; i < worker->section->claim_count; i++)
        if (!holder_admit(worker, i, false))
            return restart(worker, first, SIM_ABORT_LOCK);
    return true;
}

bool model_lock(struct worker *worker, const struct traced *section) {
    (void)section;
    holder_run(worker, 0);
    return false;
}

static bool attempt_in_place(struct worker *worker, uint32_t first) {
    const struct traced *section = worker->section;
    const struct row *row = worker->rows[first];
    if (!row->elidable || row->has_readers || !forecast_allows(worker) || !join(worker, first))
        return false;
    core_work(worker->core, COST_SHARED * (section->claim_count - first));
    const uint32_t stop = (uint32_t)sooner(section->store_at, blocked_at(section));
    body_run(worker, stop);
    if (stop != WHOLE)
        return restart(worker, first,
                       stop == section->store_at ? SIM_ABORT_STORE : SIM_ABORT_UNELIDABLE);
    holder_withdraw(worker, first);
    return true;
}

/* Readers of an rwlock run natively, and an inner lock then starts a section of its own. */
bool model_shared(struct worker *worker, const struct traced *section) {
    uint32_t first = 0;
    for (; first < section->claim_count && worker->kinds[first] == CLAIM_READ &&
           holder_admit(worker, first, true);
         first++)
        core_work(worker->core, COST_READER);
    const bool elided = first == section->claim_count || attempt_in_place(worker, first);
    if (!elided || first == section->claim_count)
        holder_run(worker, first);
    holder_withdraw(worker, 0);
    return elided;
}

static void release(struct worker *worker, uint32_t taken) {
    for (uint32_t i = worker->section->claim_count; i-- > 0;)
        if ((taken >> i & 1) != 0)
            real_release(worker->core, &worker->rows[i]->real, worker->kinds[i]);
}

/* Staying announced serves for a read lock. */
static bool acquire_at_once(struct worker *worker, uint32_t *taken) {
    const uint32_t count = worker->section->claim_count;
    for (uint32_t i = 0; i < count; i++) {
        if (worker->kinds[i] == CLAIM_READ)
            continue;
        if (!real_try(worker->core, &worker->rows[i]->real, worker->kinds[i]))
            return false;
        *taken |= 1U << i;
    }
    for (uint32_t i = 0; i < count; i++)
        if ((*taken >> i & 1) != 0)
            holder_drain(worker, i);
    return true;
}

static bool await_lock(struct worker *worker, uint32_t index, uint32_t *taken) {
    struct core *core = worker->core;
    struct real_lock *lock = &worker->rows[index]->real;
    for (const ticks deadline = core->now + PARK_TICKS;
         core->now < deadline && real_await(core, lock, worker->kinds[index], deadline);)
        if (real_try(core, lock, worker->kinds[index])) {
            *taken |= 1U << index;
            return true;
        }
    return false;
}

static void count_parked(struct worker *worker, uint32_t change) {
    struct row *row = worker->rows[0];
    cell_write(worker->core, &row->commits);
    row->parked += change;
    if (row->parked == 0)
        cell_changed(worker->core, &row->commits);
}

/* Returns why it could not commit, or SIM_ABORT_COUNT. */
static enum sim_abort acquire_in_turn(struct worker *worker, uint32_t sequence, uint32_t *taken) {
    const struct traced *section = worker->section;
    for (uint32_t i = 0; i < section->claim_count; i++)
        if (worker->kinds[i] == CLAIM_READ)
            return SIM_ABORT_CONFLICT;
    holder_withdraw(worker, 0);
    release(worker, *taken);
    *taken = 0;
    count_parked(worker, 1);
    bool held = await_lock(worker, 0, taken);
    count_parked(worker, UINT32_MAX);
    const bool stale = section->claim_count > 1 || worker->rows[0]->sequence != sequence ||
                       worker->replay->model->plan == PLAN_HTM;
    for (uint32_t i = 0; held && i < section->claim_count; i++) {
        held = i == 0 || await_lock(worker, i, taken);
        if (held)
            holder_drain(worker, i);
    }
    if (!held)
        return SIM_ABORT_LOCK;
    return stale && !body_validate(worker, touches_of(worker) + section->touch_count)
               ? SIM_ABORT_CONFLICT
               : SIM_ABORT_COUNT;
}

static bool commit(struct worker *worker, uint32_t sequence) {
    uint32_t taken = 0;
    body_prefetch(worker);
    /* The prefetches are not stores, so taking the lock does not wait for them. */
    const ticks prefetched = worker->core->stores_done;
    worker->core->stores_done = 0;
    core_work(worker->core, COST_COMMIT);
    const enum sim_abort cause = acquire_at_once(worker, &taken)
                                     ? SIM_ABORT_COUNT
                                     : acquire_in_turn(worker, sequence, &taken);
    if (cause == SIM_ABORT_COUNT) {
        worker->core->stores_done = prefetched;
        body_write_back(worker);
    }
    holder_withdraw(worker, 0);
    release(worker, taken);
    return cause == SIM_ABORT_COUNT || restart(worker, 0, cause);
}

bool serial_attempt(struct worker *worker) {
    struct core *core = worker->core;
    const struct traced *section = worker->section;
    struct row *row = worker->rows[0];
    if (!row->elidable || !forecast_allows(worker))
        return false;
    core_work(core, COST_LOGGED / 2);
    cell_read(core, &row->commits);
    for (const ticks deadline = core->now + PARKED_TICKS;
         row->parked != 0 && cell_watch(core, &row->commits, deadline);)
        continue;
    const uint32_t sequence = row->sequence;
    if (!join(worker, 0))
        return false;

    /* A section whose only lock is a read lock may not store. */
    const bool may_store = worker->kinds[0] != CLAIM_READ || section->claim_count > 1;
    const uint32_t stop =
        (uint32_t)sooner(may_store ? WHOLE : section->store_at, blocked_at(section));
    struct pace pace = pace_of(worker, COST_LOGGED / 2 + body_logging(section), stop);
    for (const struct touch *touch; (touch = body_next(worker, &pace)) != NULL;)
        body_log(worker, touch);
    if (stop != WHOLE)
        return restart(worker, 0, section->blocked ? SIM_ABORT_UNELIDABLE : SIM_ABORT_STORE);
    if (section->stores != 0)
        return commit(worker, sequence);
    holder_withdraw(worker, 0);
    return true;
}

bool model_serial(struct worker *worker, const struct traced *section) {
    return serial_attempt(worker) || model_lock(worker, section);
}
