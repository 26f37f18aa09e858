/* The engines of stm/engine.h that run while others commit: coarse, striped and orec. It follows
 * shim/engines/sandbox.c and stm/orec.c. Records are acquired lazily, and two lines never share
 * one. */
#include "analysis/sim/replay/body.h"
#include "analysis/sim/schemes/attempt.h"
#include "analysis/sim/schemes/models.h"
#include "analysis/sim/schemes/real_lock.h"
#include "analysis/sim/schemes/writer_queue.h"
#include "shim/support/time_limits.h"
#include "stm/engine.h"
#include "stm/orec.h"

#define SHORTEST_COMMIT (US(1) / 16)

enum { VALIDATION_TRIES = 3, TRIES_PER_WAIT = 16, NEAR_TICKETS = 2, RECORD_LINES = 512 };

struct records {
    struct cell cells[RECORD_LINES];
    uint16_t owners[]; /* by line: 1 + the core that is committing to it */
};

/* What a section saw as it began. */
struct start {
    bool clean; /* `sequence` was read, and the lock was free */
    uint32_t sequence;
    uint64_t stable;
};

static struct records *records_of(struct replay *replay) {
    if (replay->extra == NULL)
        replay->extra = allocated(
            calloc(1, sizeof(struct records) + replay->trace->line_count * sizeof(uint16_t)));
    return replay->extra;
}

static bool is_ordered(const struct worker *worker) {
    return worker->replay->model->plan != PLAN_COARSE;
}

static bool uses_fast_path(const struct worker *worker) {
    return !is_ordered(worker) && worker->section->lock_count == 1 &&
           worker->kinds[0] == LOCK_AS_MUTEX;
}

static bool is_alone(const struct worker *worker) {
    return worker->rows[0]->sole_core == worker->core->id + 1;
}

static struct start begin(struct worker *worker) {
    struct core *core = worker->core;
    struct row *row = worker->rows[0];
    const enum lock_mode kind = worker->kinds[0];
    row->sole_core = row->sole_core == 0 || is_alone(worker) ? core->id + 1 : UINT32_MAX;
    if (kind == LOCK_AS_READ || kind == LOCK_AS_WRITE)
        real_lock_await(worker, 0);
    cell_write(core, &worker->slot);
    struct start start = {.clean = worker->replay->model->plan == PLAN_OREC || is_alone(worker)};
    if (start.clean) {
        cell_read(core, &row->commits);
        start.sequence = row->sequence;
        cell_read(core, &row->real.cell);
        start.clean = glibc_is_free(&row->real, kind);
    }
    if (is_ordered(worker)) {
        cell_read(core, &row->tickets.cell);
        start.stable = row->tickets.served;
    }
    return start;
}

static bool had_no_holder(const struct worker *worker, struct start start) {
    return start.clean && worker->section->lock_count == 1 &&
           worker->rows[0]->sequence == start.sequence;
}

static bool has_run_alone(const struct worker *worker, struct start start) {
    return is_alone(worker) && had_no_holder(worker, start);
}

static bool may_validate_again(struct worker *worker, uint32_t looks) {
    const uint32_t contenders = writer_queue_contenders(worker, 0);
    if (contenders != 0 && is_ordered(worker))
        core_back_off(worker->core, NS(LIMIT_VALIDATE_PAUSE_EACH) * contenders);
    return looks < VALIDATION_TRIES + contenders;
}

/* Validates a read-only section without taking the lock, which needs an interval with no writer.
 * Returns whether it found one, and sets `cause` if validation then failed. */
static bool validate_unlocked(struct worker *worker, struct start start, enum sim_abort *cause) {
    struct core *core = worker->core;
    struct row *row = worker->rows[0];
    if (has_run_alone(worker, start))
        return true;
    for (uint32_t look = 0; look == 0 || may_validate_again(worker, look); look++) {
        if (!real_lock_await(worker, 0)) {
            look += TRIES_PER_WAIT;
            continue;
        }
        const ticks arrival = is_ordered(worker) ? cell_prefetch(core, &row->tickets.cell) : 0;
        const uint64_t stable = row->tickets.served;
        cell_read(core, &row->commits);
        const uint32_t sequence = row->sequence;
        core->now = later(core->now, arrival);
        cell_read(core, &row->real.cell);
        if (!glibc_is_free(&row->real, worker->kinds[0]))
            continue;
        if (!body_validate(worker)) {
            *cause = SIM_ABORT_CONFLICT;
            return true;
        }
        cell_read(core, &row->commits);
        if (row->sequence != sequence)
            continue;
        cell_read(core, &row->tickets.cell);
        if (row->drawn == stable)
            return true;
    }
    return false;
}

static enum sim_abort commit_locked(struct worker *worker, struct start start, ticks prefetched) {
    bool valid = false;
    line_fetch(worker->core, &worker->rows[0]->commits.line, true, SIM_ABORT_LOCK);
    for (uint32_t i = 0; i < worker->section->lock_count; i++) {
        if (!attempt_take(worker, i))
            return SIM_ABORT_LOCK;
        valid = has_run_alone(worker, start);
        if (!attempt_drain(worker, i))
            return SIM_ABORT_LOCK;
    }
    if (!valid && !body_validate(worker))
        return SIM_ABORT_CONFLICT;
    worker->core->stores_done = prefetched;
    body_write_back(worker);
    return NO_ABORT;
}

static struct cell *record_of(struct records *records, const struct touch *touch) {
    return &records->cells[touch->line % RECORD_LINES];
}

/* Reads the records of the loads, or gets those of the stores, with the misses overlapping. Returns
 * one that another core has marked, or null. */
static const struct touch *visit_records(struct worker *worker, bool stores) {
    struct core *core = worker->core;
    struct records *records = records_of(worker->replay);
    const struct touch *touches = touches_of(worker);
    const struct touch *marked = NULL;
    ticks done =
        core->now + COST_RECORD * (stores ? worker->section->stores : worker->section->loads);
    for (uint32_t i = 0; marked == NULL && i < worker->section->touch_count; i++) {
        struct line *line = &record_of(records, &touches[i])->line;
        const uint32_t owner = records->owners[touches[i].line];
        if (touches[i].store != stores)
            continue;
        if (!line_is_cached(core, line, stores))
            done = later(done, line_fetch(core, line, stores, SIM_ABORT_CONFLICT));
        marked = owner != 0 && owner != core->id + 1 ? &touches[i] : NULL;
    }
    core->now = done;
    return marked;
}

static void set_marks(struct worker *worker, bool marked) {
    struct records *records = records_of(worker->replay);
    const struct touch *touches = touches_of(worker);
    for (uint32_t i = 0; i < worker->section->touch_count; i++) {
        if (!touches[i].store)
            continue;
        records->owners[touches[i].line] = (uint16_t)(marked ? worker->core->id + 1 : 0);
        if (marked)
            continue;
        body_fetch(worker->core, &record_of(records, &touches[i])->line, true);
        cell_changed(worker->core, record_of(records, &touches[i]));
    }
}

static bool mark_writes(struct worker *worker) {
    const ticks deadline = worker->core->now + NS(OREC_LONG_WAIT);
    for (const struct touch *marked; (marked = visit_records(worker, true)) != NULL;)
        if (!cell_watch(worker->core, record_of(records_of(worker->replay), marked), deadline))
            return false;
    set_marks(worker, true);
    return true;
}

static void await_turn(struct worker *worker, uint64_t ticket) {
    struct core *core = worker->core;
    struct ticket_lock *tickets = &worker->rows[0]->tickets;
    for (cell_read(core, &tickets->cell);
         !worker->replay->model->unqueued && ticket - tickets->served > NEAR_TICKETS;
         cell_read(core, &tickets->cell))
        core->now += (ticket - tickets->served - NEAR_TICKETS) * SHORTEST_COMMIT;
    ticket_lock_await(core, tickets, ticket);
}

static enum sim_abort commit_in_order(struct worker *worker, struct start start, ticks prefetched) {
    struct row *row = worker->rows[0];
    cell_write(worker->core, &row->tickets.cell);
    const uint64_t ticket = row->drawn++;
    const bool by_version =
        worker->replay->model->plan == PLAN_OREC && had_no_holder(worker, start);
    const bool looks = by_version || row->tickets.served != ticket;
    const bool committing = looks && visit_records(worker, false) != NULL;
    if (committing)
        await_turn(worker, ticket);
    const bool valid = has_run_alone(worker, start) ||
                       (by_version && !committing && body_is_untouched(worker)) ||
                       body_validate(worker);
    await_turn(worker, ticket);
    if (valid) {
        worker->core->stores_done = prefetched;
        body_write_back(worker);
    }
    ticket_lock_release(worker->core, &row->tickets);
    return valid ? NO_ABORT : SIM_ABORT_CONFLICT;
}

static enum sim_abort commit(struct worker *worker, struct start start) {
    const bool writes = worker->section->stores != 0;
    const bool single = worker->section->lock_count == 1;
    const ticks prefetched =
        writes ? attempt_prefetch(worker, uses_fast_path(worker) ? 0 : COST_COMMIT) : 0;
    enum sim_abort cause = NO_ABORT;
    if (single && !writes && validate_unlocked(worker, start, &cause))
        return cause;
    if (!single || !is_ordered(worker))
        return commit_locked(worker, start, prefetched);
    if (!mark_writes(worker))
        return SIM_ABORT_CONFLICT;
    cause = real_lock_announce(worker, 0, true) ? commit_in_order(worker, start, prefetched)
                                                : commit_locked(worker, start, prefetched);
    set_marks(worker, false);
    return cause;
}

bool model_sandboxed(struct worker *worker, const struct traced *section) {
    enum sim_abort cause = SIM_ABORT_CONFLICT;
    for (uint32_t tries = 0; cause == SIM_ABORT_CONFLICT && tries < SANDBOX_ATTEMPTS &&
                             attempt_is_worthwhile(worker, 0);
         tries++) {
        const struct start start = begin(worker);
        cause = attempt_run_logged(worker, uses_fast_path(worker) ? COST_COARSE_FAST : COST_LOGGED);
        cause = cause == NO_ABORT ? commit(worker, start) : cause;
        attempt_release(worker);
        if (cause == NO_ABORT)
            return true;
        attempt_restart(worker, 0, cause);
    }
    return model_lock(worker, section);
}
