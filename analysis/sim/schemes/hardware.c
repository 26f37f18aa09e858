#include "analysis/sim/schemes/hardware.h"

struct forced_abort hardware_begin(struct worker *worker) {
    struct core *core = worker->core;
    const struct traced *section = worker->section;
    core->now = later(core->now, core->stores_done);
    core_work(core, COST_HARDWARE / 2);
    transaction_begin(core);
    struct forced_abort forced = {blocked_at(section), SIM_ABORT_UNELIDABLE};
    if (section->overflow_at < forced.position)
        forced = (struct forced_abort){section->overflow_at, SIM_ABORT_CAPACITY};
    if (core_random(core, SPURIOUS_ONE_IN) == 0)
        forced =
            (struct forced_abort){(uint32_t)core_random(core, forced.position), SIM_ABORT_SPURIOUS};
    return forced;
}

void hardware_abort(struct worker *worker, enum sim_abort cause) {
    struct core *core = worker->core;
    if (core->speculation == SPECULATING)
        transaction_abort(core, core, cause, core->now);
}

void hardware_force_abort(struct worker *worker, struct forced_abort forced) {
    if (forced.position != WHOLE)
        hardware_abort(worker, forced.cause);
}

void hardware_run(struct worker *worker, struct forced_abort forced) {
    body_run(worker, forced.position);
    hardware_force_abort(worker, forced);
}

void hardware_commit(struct worker *worker) {
    struct core *core = worker->core;
    if (core->speculation != SPECULATING)
        return;
    core->now = later(core->now, core->stores_done) + COST_HARDWARE / 2;
    core_sync(core, core->machine->transfer / 2);
    if (core->speculation == SPECULATING)
        transaction_end(core);
}

bool hardware_recover(struct worker *worker) {
    struct core *core = worker->core;
    if (core->speculation != ABORTED)
        return false;
    core->speculation = NOT_SPECULATING;
    core->stores_done = 0;
    count_abort(worker, core->cause);
    core_work(core, COST_HARDWARE_ABORT);
    return true;
}

void hardware_read(struct core *core, struct cell *cell) {
    cell_read(core, cell);
    if (core->speculation == SPECULATING)
        line_mark(core, &cell->line, false);
}
