/* Two designs from Sean Lie's "Hardware Support for Unbounded Transactional Memory". Both replace
 * the lock by a transaction, which is retried after a random, exponential back-off. Neither can
 * make a system call, so such a section takes the real lock, which transactions read at
 * the start. */
#include "analysis/sim/schemes/hardware.h"
#include "analysis/sim/schemes/models.h"

enum { MOST_DOUBLINGS = 16 };

static void back_off(struct worker *worker, uint32_t aborts) {
    const ticks unit = later(COST_HARDWARE_ABORT, worker->section->hold / 16);
    const ticks bound = sooner(unit << sooner(aborts, MOST_DOUBLINGS), NEVER >> 14);
    core_work(worker->core, core_random(worker->core, bound));
}

static void await_locks(struct worker *worker) {
    for (uint32_t i = 0; i < worker->section->lock_count; i++)
        glibc_await(worker->core, &worker->rows[i]->real, worker->kinds[i], NEVER);
}

static void subscribe(struct worker *worker) {
    for (uint32_t i = 0; i < worker->section->lock_count; i++) {
        hardware_read(worker->core, &worker->rows[i]->real.cell);
        if (!glibc_is_free(&worker->rows[i]->real, worker->kinds[i]))
            hardware_abort(worker, SIM_ABORT_LOCK);
    }
}

/* Chapter 4. Lines that find no room in the cache go to a table in memory, from which the commit
 * writes them back. A context switch moves all of them there. */
static bool attempt_unbounded(struct worker *worker) {
    struct core *core = worker->core;
    const ticks overflow = COST_OVERFLOW * worker->section->overflow;
    core_work(core, COST_HARDWARE / 2);
    transaction_begin(core);
    subscribe(worker);
    /* One search that misses, and one insertion. */
    struct body_cursor cursor = body_cursor_of(worker, 2 * overflow, WHOLE);
    for (const struct touch *touch; (touch = body_next(worker, &cursor)) != NULL;)
        body_access(worker, touch);
    hardware_commit(worker);
    if (hardware_recover(worker))
        return false;
    /* Requests for those lines are refused until they have been written back. */
    core_work(core, overflow);
    const struct touch *touches = touches_of(worker);
    for (uint32_t i = 0; overflow != 0 && i < worker->section->touch_count; i++) {
        struct line *line = &line_of(worker, &touches[i])->line;
        line->ready = touches[i].store ? later(line->ready, core->now) : line->ready;
    }
    return true;
}

bool model_utm(struct worker *worker, const struct traced *section) {
    if (section->blocked)
        return model_lock(worker, section);
    worker->suspends = true;
    for (uint32_t aborts = 0;; back_off(worker, aborts++)) {
        await_locks(worker);
        if (attempt_unbounded(worker))
            return true;
    }
}

/* Section 6.1. A software transaction flags what it writes and lists itself on what it reads, and
 * the requester wins there too. A hardware transaction checks for both, and gives way. */
static bool meets_software(const struct worker *worker, const struct line *line, bool store) {
    const struct replay *replay = worker->replay;
    if (!store)
        return line->writer != 0 && replay->workers[line->writer - 1].in_software;
    for (uint32_t group = 0; group * CORE_GROUP < replay->machine.count; group++)
        for (uint64_t cores = line->groups[group].marked; cores != 0; cores &= cores - 1)
            if (replay->workers[group * CORE_GROUP + (uint32_t)__builtin_ctzll(cores)].in_software)
                return true;
    return false;
}

static void run_checked(struct worker *worker) {
    const struct traced *section = worker->section;
    const struct forced_abort forced = hardware_begin(worker);
    subscribe(worker);
    struct body_cursor cursor = body_cursor_of(
        worker, COST_CHECK * ((ticks)section->loads + section->stores), forced.position);
    for (const struct touch *touch; (touch = body_next(worker, &cursor)) != NULL;) {
        if (meets_software(worker, &line_of(worker, touch)->line, touch->store))
            hardware_abort(worker, SIM_ABORT_CONFLICT);
        else
            body_access(worker, touch);
    }
    hardware_force_abort(worker, forced);
}

static void run_in_software(struct worker *worker) {
    const struct traced *section = worker->section;
    transaction_begin(worker->core);
    subscribe(worker);
    /* Joining a list of readers is an atomic instruction for each line. */
    const ticks extra =
        COST_LOGGED + COST_COMMIT + body_logging(worker) + COST_LOCK_PAIR * section->lines;
    struct body_cursor cursor = body_cursor_of(worker, extra, WHOLE);
    for (const struct touch *touch; (touch = body_next(worker, &cursor)) != NULL;)
        body_access(worker, touch);
}

bool model_hybrid(struct worker *worker, const struct traced *section) {
    if (section->blocked)
        return model_lock(worker, section);
    worker->in_software = false;
    for (uint32_t aborts = 0;; back_off(worker, aborts++)) {
        await_locks(worker);
        (worker->in_software ? run_in_software : run_checked)(worker);
        hardware_commit(worker);
        if (!hardware_recover(worker))
            return true;
        const enum sim_abort cause = worker->core->cause;
        worker->in_software |= cause == SIM_ABORT_CAPACITY || cause == SIM_ABORT_INTERRUPT;
    }
}
