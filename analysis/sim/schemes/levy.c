/* Lock elision in hardware, from Amir Levy's "Programming with Hardware Lock Elision". Every
 * decision is made by htm/scheme.c, which the shim also runs; this file only carries them out. A
 * section's inner locks are tested and taken with its first. */
#include "analysis/sim/schemes/hardware.h"
#include "analysis/sim/schemes/models.h"
#include "analysis/sim/schemes/presence.h"
#include "analysis/sim/schemes/real_lock.h"
#include "analysis/sim/schemes/spinning.h"

/* What differs between the drivers. */
struct driver {
    bool (*await)(struct worker *worker);
    bool (*is_held)(struct worker *worker);
    void (*speculate)(struct worker *worker, struct forced_abort forced);
    /* Takes the locks from `first` on, runs the section and releases them all. */
    void (*hold)(struct worker *worker, uint32_t first);
};

static uint32_t status_of(enum sim_abort cause, bool asked) {
    if (asked)
        return htm_explicit(HTM_CODE_BUSY);
    if (cause == SIM_ABORT_CONFLICT || cause == SIM_ABORT_LOCK)
        return HTM_CONFLICT | HTM_MAY_RETRY;
    return cause == SIM_ABORT_CAPACITY ? HTM_CAPACITY : 0;
}

struct progress {
    struct forced_abort forced;
    uint32_t held; /* locks taken by HLE's non-speculative retry */
};

static bool carry_out(struct worker *worker, const struct driver *driver, enum htm_action action,
                      struct progress *progress) {
    switch (action) {
    case HTM_APPROACH_MAIN:
        return spinning_request(worker, 0, HTM_LOCK_APPROACH);
    case HTM_AWAIT_MAIN:
        return driver->await(worker);
    case HTM_BEGIN:
        progress->forced = hardware_begin(worker);
        break;
    case HTM_TEST_MAIN:
        return driver->is_held(worker);
    case HTM_ABORT_BUSY:
        hardware_abort(worker, SIM_ABORT_LOCK);
        break;
    case HTM_RUN:
        if (worker->core->speculation == SPECULATING)
            driver->speculate(worker, progress->forced);
        else
            driver->hold(worker, progress->held);
        break;
    case HTM_COMMIT:
        hardware_commit(worker);
        break;
    case HTM_REISSUE_MAIN:
        progress->held = spinning_request(worker, 0, HTM_LOCK_REISSUE);
        return progress->held != 0;
    case HTM_TAKE_AUX:
        return spinning_request(worker, AUXILIARY, HTM_LOCK_ACQUIRE);
    case HTM_RELEASE_AUX:
        return spinning_request(worker, AUXILIARY, HTM_LOCK_RELEASE);
    case HTM_SOFTWARE:
        return serial_attempt(worker);
    case HTM_TAKE_MAIN: /* `hold` does these two, on either side of HTM_RUN */
    case HTM_RELEASE_MAIN:
    case HTM_DONE:
        break;
    }
    return true;
}

static bool drive(struct worker *worker, const struct driver *driver, struct htm_config config) {
    struct htm_attempt attempt;
    struct progress progress = {0};
    for (enum htm_action action = htm_start(&attempt, &config); action != HTM_DONE;) {
        const bool answer = carry_out(worker, driver, action, &progress);
        action = hardware_recover(worker)
                     ? htm_abort(&attempt, status_of(worker->core->cause, action == HTM_ABORT_BUSY))
                     : htm_step(&attempt, answer);
    }
    return attempt.way != HTM_ON_LOCK;
}

static bool await_spinning(struct worker *worker) {
    spinning_request(worker, 0, HTM_LOCK_AWAIT);
    return true;
}

static bool is_spinning_held(struct worker *worker) {
    for (uint32_t i = 0; i < worker->section->lock_count; i++)
        if (spinning_request(worker, i, HTM_LOCK_TEST))
            return true;
    return false;
}

static void hold_spinning(struct worker *worker, uint32_t first) {
    for (uint32_t i = first; i < worker->section->lock_count; i++)
        spinning_request(worker, i, HTM_LOCK_ACQUIRE);
    body_run(worker, WHOLE);
    for (uint32_t i = worker->section->lock_count; i-- > 0;)
        spinning_request(worker, i, HTM_LOCK_RELEASE);
}

bool model_spinning(struct worker *worker, const struct traced *section) {
    (void)section;
    hold_spinning(worker, 0);
    return false;
}

bool model_elided(struct worker *worker, const struct traced *section) {
    static const struct driver driver = {await_spinning, is_spinning_held, hardware_run,
                                         hold_spinning};
    (void)section;
    return drive(worker, &driver, htm_config_for(worker->replay->model->scheme));
}

/* Chapter 7. The lock is not in the read set. A transaction goes on while the lock is held, as long
 * as it hits in its cache, for then it sees nothing of the holder's. At a miss it is suspended
 * until the lock is free. */
static bool never_held(struct worker *worker) {
    (void)worker;
    return false;
}

static void run_extended(struct worker *worker, struct forced_abort forced) {
    struct core *core = worker->core;
    struct body_cursor cursor = body_cursor_of(worker, 0, forced.position);
    for (const struct touch *touch; (touch = body_next(worker, &cursor)) != NULL;) {
        if (!line_is_cached(core, &line_of(worker, touch)->line, touch->store))
            spinning_suspend(worker);
        if (core->speculation == SPECULATING)
            body_access(worker, touch);
    }
    hardware_force_abort(worker, forced);
}

bool model_extended(struct worker *worker, const struct traced *section) {
    static const struct driver driver = {await_spinning, never_held, run_extended, hold_spinning};
    (void)section;
    return drive(worker, &driver, htm_config_for(HTM_PLAIN));
}

/* As shim/hardware/ does. */
static bool await_real(struct worker *worker) {
    return real_lock_await(worker, 0);
}

static bool is_anyone_inside(struct worker *worker, struct row *row) {
    struct replay *replay = worker->replay;
    hardware_read(worker->core, &row->gate);
    for (uint32_t i = 0; row->members != 0 && i < replay->machine.count; i++) {
        if ((row->members & core_bit(replay->workers[i].core)) == 0)
            continue;
        worker->core->now += COST_SCAN;
        hardware_read(worker->core, &replay->workers[i].slot);
        if (worker->core->speculation == ABORTED ||
            presence_is_inside(&replay->workers[i], row, false))
            return true;
    }
    return false;
}

static bool is_real_held(struct worker *worker) {
    for (uint32_t i = 0; i < worker->section->lock_count; i++) {
        struct row *row = worker->rows[i];
        hardware_read(worker->core, &row->real.cell);
        if (!glibc_is_free(&row->real, worker->kinds[i]) || is_anyone_inside(worker, row))
            return true;
    }
    return false;
}

bool model_htm(struct worker *worker, const struct traced *section) {
    static const struct driver driver = {await_real, is_real_held, hardware_run, real_lock_run};
    struct htm_config config = htm_config_for(HTM_SCM);
    config.heeds_status = config.hybrid = config.brief = true;
    return worker->rows[0]->elidable ? drive(worker, &driver, config) : model_lock(worker, section);
}
