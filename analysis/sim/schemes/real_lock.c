#include "analysis/sim/schemes/real_lock.h"

#include "analysis/sim/replay/body.h"
#include "analysis/sim/schemes/presence.h"
#include "analysis/sim/schemes/writer_queue.h"
#include "shim/support/time_limits.h"

enum { ADMISSION_TRIES = 8 };

static void name(struct worker *worker, uint32_t index, const struct row *row) {
    cell_write(worker->core, &worker->slot);
    worker->named[index] = row;
    cell_changed(worker->core, &worker->slot);
}

bool real_lock_await(struct worker *worker, uint32_t index) {
    return glibc_await(worker->core, &worker->rows[index]->real, worker->kinds[index],
                       worker->core->now + NS(LIMIT_AWAIT_VACANCY));
}

bool real_lock_announce(struct worker *worker, uint32_t index, bool waits) {
    struct core *core = worker->core;
    struct row *row = worker->rows[index];
    const enum lock_mode kind = worker->kinds[index];
    for (uint32_t tries = 0; tries < ADMISSION_TRIES; tries++) {
        if (waits)
            writer_queue_await_gate(worker, index);
        cell_read(core, &row->real.cell);
        if (!glibc_is_free(&row->real, kind)) {
            if (!waits || !real_lock_await(worker, index))
                return false;
            /* The library prefetches the thread's slot while it waits. */
            line_fetch(core, &worker->slot.line, true, SIM_ABORT_LOCK);
        }
        if ((row->members & core_bit(core)) == 0)
            cell_write(core, &row->gate);
        row->members |= core_bit(core);
        name(worker, index, row);
        cell_read(core, &row->gate);
        if (!row->shut) {
            cell_read(core, &row->real.cell);
            if (glibc_is_free(&row->real, kind))
                return true;
        }
        name(worker, index, NULL);
    }
    return false;
}

void real_lock_withdraw(struct worker *worker, uint32_t first) {
    for (uint32_t i = first; i < worker->section->lock_count; i++)
        if (worker->named[i] != NULL)
            name(worker, i, NULL);
}

bool real_lock_drain(struct worker *worker, uint32_t index, ticks deadline) {
    struct row *row = worker->rows[index];
    const enum plan plan = worker->replay->model->plan;
    if (!plan_elides(plan))
        return true;
    if ((plan_sandboxes(plan) && row->elidable) || (row->members != 0 && plan_buffers(plan))) {
        cell_write(worker->core, &row->commits);
        row->sequence++;
    }
    cell_read(worker->core, &row->gate);
    return row->drained || presence_scan(worker, index, deadline);
}

bool real_lock_spin(struct worker *worker, uint32_t index, ticks patience) {
    struct core *core = worker->core;
    struct glibc_lock *lock = &worker->rows[index]->real;
    const enum lock_mode kind = worker->kinds[index];
    const ticks deadline = core->now + patience;
    for (ticks pause = NS(LIMIT_SPIN_FIRST_PAUSE);
         core->now < deadline && glibc_await(core, lock, kind, deadline);
         pause = sooner(2 * pause, NS(LIMIT_SPIN_LONGEST_PAUSE))) {
        if (glibc_try(core, lock, kind))
            return true;
        if (!worker->replay->model->unqueued)
            core_back_off(core, pause);
    }
    return false;
}

static bool try_backing_off(struct core *core, struct glibc_lock *lock, enum lock_mode kind) {
    const ticks deadline = core->now + NS(LIMIT_BACKOFF);
    for (ticks pause = NS(LIMIT_BACKOFF_FIRST_PAUSE); core->now < deadline;
         pause = sooner(2 * pause, NS(LIMIT_BACKOFF_LONGEST_PAUSE))) {
        core_back_off(core, pause);
        cell_read(core, &lock->cell);
        if (glibc_is_free(lock, kind) && glibc_try(core, lock, kind))
            return true;
    }
    return false;
}

/* A forced mode blacklists a lock on which nothing can be elided, and leaves it to glibc. */
static void take(struct worker *worker, uint32_t index) {
    struct core *core = worker->core;
    struct row *row = worker->rows[index];
    const enum lock_mode kind = worker->kinds[index];
    const enum plan wanted = worker->replay->model->plan;
    const enum plan plan = plan_elides(wanted) && !row->elidable ? PLAN_PLAIN : wanted;
    if (plan_elides(wanted))
        core_work(core, row->elidable    ? COST_SHIM_LOCK
                        : row->untracked ? COST_UNTRACKED
                                         : COST_BLACKLISTED);
    const uint32_t contenders = kind != LOCK_AS_READ ? writer_queue_contenders(worker, index) : 0;
    const uint64_t ticket = contenders != 0 ? writer_queue_join(worker, index, contenders) : 0;
    if (plan == PLAN_PLAIN ||
        (!glibc_try(core, &row->real, kind) &&
         !(plan == PLAN_BACKOFF ? try_backing_off(core, &row->real, kind)
                                : real_lock_spin(worker, index, NS(LIMIT_SPIN)))))
        glibc_take(core, &row->real, kind);
    if (contenders != 0)
        writer_queue_leave(worker, index, ticket, true);
    real_lock_drain(worker, index, NEVER);
}

void real_lock_run(struct worker *worker, uint32_t first) {
    const uint32_t count = worker->section->lock_count;
    for (uint32_t i = first; i < count; i++)
        take(worker, i);
    body_run(worker, WHOLE);
    for (uint32_t i = count; i-- > first;)
        glibc_release(worker->core, &worker->rows[i]->real, worker->kinds[i]);
}
