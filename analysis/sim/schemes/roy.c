/* The STM of Amitabha Roy's "Software lock elision for x86 machine code": algorithms 2 to 5, less
 * the second reading that section 3.4 drops. It is here to be set beside his measurements. All the
 * commits in a process are ordered, and each then waits for every section that is running. */
#include "analysis/sim/replay/body.h"
#include "analysis/sim/schemes/models.h"

enum { ATTEMPTS = 16 };

struct roy {
    struct cell tickets; /* holds `drawn` */
    uint64_t drawn;
    struct ticket_lock locking;
    struct ticket_lock writing;
    struct cell stable;
    uint16_t owners[]; /* by line: 1 + the core that has locked its metadata */
};

static struct roy *roy_of(struct replay *replay) {
    if (replay->extra == NULL)
        replay->extra =
            allocated(calloc(1, sizeof(struct roy) + replay->trace->line_count * sizeof(uint16_t)));
    return replay->extra;
}

/* The epoch is odd while the thread speculates. */
static void raise_epoch(struct worker *worker) {
    cell_write(worker->core, &worker->slot);
    worker->epoch++;
    cell_changed(worker->core, &worker->slot);
}

static void outlast_epochs(struct worker *worker) {
    struct core *core = worker->core;
    struct replay *replay = worker->replay;
    ticks done = core->now;
    for (uint32_t i = 0; i < replay->machine.count; i++) {
        struct worker *other = &replay->workers[i];
        core->now += COST_SCAN;
        if (other->epoch % 2 == 0) {
            done = later(done, cell_prefetch(core, &other->slot));
            continue;
        }
        cell_read(core, &other->slot);
        for (const uint32_t epoch = other->epoch; epoch % 2 != 0 && other->epoch == epoch;)
            cell_watch(core, &other->slot, NEVER);
    }
    core->now = later(core->now, done);
}

static bool is_foreign(const struct worker *worker, const struct roy *roy,
                       const struct touch *touch) {
    return roy->owners[touch->line] != 0 && roy->owners[touch->line] != worker->core->id + 1;
}

static bool speculate(struct worker *worker, struct roy *roy) {
    cell_read(worker->core, &roy->stable);
    const uint32_t snapshot = worker->replay->store_count;
    struct body_cursor cursor = body_cursor_of(worker, COST_LOGGED + body_logging(worker), WHOLE);
    for (const struct touch *touch; (touch = body_next(worker, &cursor)) != NULL;) {
        body_log(worker, touch);
        worker->seen[touch - touches_of(worker)] = snapshot;
        if (!touch->store &&
            (is_foreign(worker, roy, touch) || body_is_stale(worker, touch, touch->words)))
            return false;
    }
    return true;
}

/* Locks the metadata of the stores, or looks at that of the loads. */
static bool visit_metadata(struct worker *worker, struct roy *roy, bool stores) {
    const struct touch *touches = touches_of(worker);
    for (uint32_t i = 0; i < worker->section->touch_count; i++) {
        if (touches[i].store != stores)
            continue;
        if (is_foreign(worker, roy, &touches[i]))
            return false;
        if (stores)
            roy->owners[touches[i].line] = (uint16_t)(worker->core->id + 1);
    }
    return true;
}

static void unlock_metadata(struct worker *worker, struct roy *roy) {
    const struct touch *touches = touches_of(worker);
    for (uint32_t i = 0; i < worker->section->touch_count; i++)
        if (!is_foreign(worker, roy, &touches[i]))
            roy->owners[touches[i].line] = 0;
}

static uint64_t draw(struct worker *worker, struct roy *roy) {
    cell_write(worker->core, &roy->tickets);
    const uint64_t ticket = roy->drawn++;
    ticket_lock_await(worker->core, &roy->locking, ticket);
    return ticket;
}

static bool commit(struct worker *worker, struct roy *roy) {
    const uint64_t ticket = draw(worker, roy);
    bool valid = visit_metadata(worker, roy, true);
    /* The metadata was last written with the data, so it is as far away. */
    if (valid)
        body_prefetch(worker);
    ticket_lock_release(worker->core, &roy->locking);
    valid = valid && visit_metadata(worker, roy, false) && body_validate(worker);
    raise_epoch(worker);
    ticket_lock_await(worker->core, &roy->writing, ticket);
    if (valid) {
        body_write_back(worker);
        cell_write(worker->core, &roy->stable);
    }
    unlock_metadata(worker, roy);
    ticket_lock_release(worker->core, &roy->writing);
    if (valid)
        outlast_epochs(worker);
    return valid;
}

/* Roy blacklists the lock instead. Either way the section runs alone. */
static void run_alone(struct worker *worker, struct roy *roy) {
    ticket_lock_await(worker->core, &roy->writing, draw(worker, roy));
    body_run(worker, WHOLE);
    ticket_lock_release(worker->core, &roy->locking);
    ticket_lock_release(worker->core, &roy->writing);
}

bool model_roy(struct worker *worker, const struct traced *section) {
    struct roy *roy = roy_of(worker->replay);
    for (uint32_t i = 0; i < ATTEMPTS && !section->blocked; i++) {
        raise_epoch(worker);
        if (!speculate(worker, roy))
            raise_epoch(worker);
        else if (commit(worker, roy))
            return true;
        count_abort(worker, SIM_ABORT_CONFLICT);
        core_work(worker->core, COST_RESTART);
    }
    run_alone(worker, roy);
    return false;
}
