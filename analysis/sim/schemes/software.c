/* The modes `lock` and `shared`, and the serial engine, which follows shim/engines/serial.c. */
#include "analysis/sim/replay/body.h"
#include "analysis/sim/schemes/attempt.h"
#include "analysis/sim/schemes/models.h"
#include "analysis/sim/schemes/real_lock.h"
#include "shim/support/time_limits.h"

/* A translated section waits for its first lock, and for no other. */
static bool join(struct worker *worker, uint32_t first) {
    if (!real_lock_announce(worker, first, true))
        return false;
    for (uint32_t i = first + 1; i < worker->section->lock_count; i++)
        if (!real_lock_announce(worker, i, false))
            return attempt_restart(worker, first, SIM_ABORT_LOCK);
    return true;
}

bool model_lock(struct worker *worker, const struct traced *section) {
    (void)section;
    real_lock_run(worker, 0);
    return false;
}

static bool attempt_in_place(struct worker *worker, uint32_t first) {
    const struct traced *section = worker->section;
    if (worker->rows[first]->has_readers || !attempt_is_worthwhile(worker, first) ||
        !join(worker, first))
        return false;
    core_work(worker->core, COST_SHARED * (section->lock_count - first));
    const uint32_t stop = (uint32_t)sooner(section->store_at, blocked_at(section));
    body_run(worker, stop);
    if (stop != WHOLE)
        return attempt_restart(worker, first,
                               stop == section->store_at ? SIM_ABORT_STORE : SIM_ABORT_UNELIDABLE);
    real_lock_withdraw(worker, first);
    return true;
}

/* Readers of an rwlock run natively, and an inner lock then starts a section of its own. */
bool model_shared(struct worker *worker, const struct traced *section) {
    uint32_t first = 0;
    for (; first < section->lock_count && worker->kinds[first] == LOCK_AS_READ &&
           !worker->rows[first]->untracked && real_lock_announce(worker, first, true);
         first++)
        core_work(worker->core, COST_READER);
    const bool elided = first == section->lock_count || attempt_in_place(worker, first);
    if (!elided || first == section->lock_count)
        real_lock_run(worker, first);
    real_lock_withdraw(worker, 0);
    return elided;
}

static bool must_queue(const struct worker *worker) {
    return worker->section->lock_count == 1 && attempt_contenders(worker) != 0;
}

/* Tries all the real locks without waiting. A read lock need not be taken: the section's
 * announcement already keeps writers out. */
static bool acquire_at_once(struct worker *worker) {
    const uint32_t count = worker->section->lock_count;
    if (must_queue(worker))
        return false;
    for (uint32_t i = 0; i < count; i++) {
        if (worker->kinds[i] == LOCK_AS_READ)
            continue;
        if (!glibc_try(worker->core, &worker->rows[i]->real, worker->kinds[i]))
            return false;
        worker->taken |= 1U << i;
    }
    for (uint32_t i = 0; i < count; i++)
        if ((worker->taken >> i & 1) != 0 && !attempt_drain(worker, i))
            return false;
    return true;
}

static void set_parked(struct worker *worker, bool parked) {
    struct row *row = worker->rows[0];
    cell_write(worker->core, &row->commits);
    row->parked = parked ? row->parked + 1 : row->parked - 1;
    if (row->parked == 0)
        cell_changed(worker->core, &row->commits);
}

static enum sim_abort acquire_in_turn(struct worker *worker, uint32_t sequence) {
    const struct traced *section = worker->section;
    for (uint32_t i = 0; i < section->lock_count; i++)
        if (worker->kinds[i] == LOCK_AS_READ)
            return SIM_ABORT_CONFLICT;
    attempt_release(worker);
    const bool parks = !must_queue(worker);
    if (parks)
        set_parked(worker, true);
    bool held = attempt_take(worker, 0);
    if (parks)
        set_parked(worker, false);
    const bool stale = section->lock_count > 1 || worker->rows[0]->sequence != sequence ||
                       worker->replay->model->plan == PLAN_HTM;
    for (uint32_t i = 0; held && i < section->lock_count; i++)
        held = (i == 0 || attempt_take(worker, i)) && attempt_drain(worker, i);
    return !held ? SIM_ABORT_LOCK : stale && !body_validate(worker) ? SIM_ABORT_CONFLICT : NO_ABORT;
}

static enum sim_abort commit(struct worker *worker, uint32_t sequence) {
    const ticks prefetched = attempt_prefetch(worker, COST_COMMIT);
    const enum sim_abort cause =
        acquire_at_once(worker) ? NO_ABORT : acquire_in_turn(worker, sequence);
    if (cause == NO_ABORT) {
        worker->core->stores_done = prefetched;
        body_write_back(worker);
    }
    return cause;
}

bool serial_attempt(struct worker *worker) {
    struct core *core = worker->core;
    struct row *row = worker->rows[0];
    if (!attempt_is_worthwhile(worker, 0))
        return false;
    core_work(core, COST_LOGGED / 2);
    cell_read(core, &row->commits);
    for (const ticks deadline = core->now + NS(LIMIT_AWAIT_COMMIT);
         row->parked != 0 && cell_watch(core, &row->commits, deadline);)
        continue;
    const uint32_t sequence = row->sequence;
    if (!join(worker, 0))
        return false;
    enum sim_abort cause = attempt_run_logged(worker, COST_LOGGED / 2);
    if (cause == NO_ABORT && worker->section->stores != 0)
        cause = commit(worker, sequence);
    attempt_release(worker);
    return cause == NO_ABORT || attempt_restart(worker, 0, cause);
}

bool model_serial(struct worker *worker, const struct traced *section) {
    return serial_attempt(worker) || model_lock(worker, section);
}
