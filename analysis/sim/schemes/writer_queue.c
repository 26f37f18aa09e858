#include "analysis/sim/schemes/writer_queue.h"

#include "analysis/sim/schemes/presence.h"

#define LEAST_PATIENCE US(40)
#define PATIENCE_EACH US(1)
#define RESPITE_EACH NS(40)
#define DRAIN_TICKS US(50)

enum { CROWD_LEAST = 8 };

void shifts_pause(struct core *core, ticks mean) {
    core->now += mean / 2 + core_random(core, mean);
}

uint32_t shifts_crowd(const struct worker *worker, uint32_t index) {
    const struct replay *replay = worker->replay;
    const struct row *row = worker->rows[index];
    if (replay->model->unqueued || !plan_elides(replay->model->plan) || !row->elidable)
        return 0;
    const uint32_t count = row->users == UINT64_MAX ? replay->machine.count
                                                    : (uint32_t)__builtin_popcountll(row->users);
    return count >= CROWD_LEAST ? count : 0;
}

static ticks deadline_for(const struct core *core, uint32_t crowd) {
    return core->now + LEAST_PATIENCE + PATIENCE_EACH * crowd;
}

uint64_t shifts_queue(struct worker *worker, uint32_t index, uint32_t crowd) {
    struct core *core = worker->core;
    struct shifts *shifts = &worker->rows[index]->shifts;
    cell_write(core, &shifts->cell);
    const uint64_t ticket = core->ticket = shifts->drawn++;
    if (shifts->called[ticket % SHIFT_TURNS] >= ticket)
        core->now += core->machine->transfer;
    else
        core_wait(core, &shifts->waiting, deadline_for(core, crowd));
    cell_read(core, &shifts->cell);
    if (shifts->ended != 0)
        core->now = later(core->now, shifts->ended + RESPITE_EACH * crowd);
    return ticket;
}

static void open_gate(struct core *core, struct row *row) {
    cell_write(core, &row->gate);
    row->shut = row->drained = false;
    row->openings++;
    cell_changed(core, &row->gate);
}

static void shut_and_drain(struct worker *worker, uint32_t index) {
    struct core *core = worker->core;
    struct row *row = worker->rows[index];
    cell_read(core, &row->gate);
    if (row->drained || plan_sandboxes(worker->replay->model->plan))
        return;
    cell_write(core, &row->gate);
    row->shut = true;
    const uint32_t openings = row->openings;
    const bool empty = presence_scan(worker, index, core->now + DRAIN_TICKS);
    cell_write(core, &row->gate);
    if (empty && row->openings == openings)
        row->drained = true;
    else
        open_gate(core, row);
}

static void end_shift(struct core *core, struct row *row) {
    cell_write(core, &row->shifts.cell);
    row->shifts.ended = core->now;
    open_gate(core, row);
}

void shifts_pass(struct worker *worker, uint32_t index, uint64_t ticket, bool holds) {
    struct core *core = worker->core;
    struct row *row = worker->rows[index];
    struct shifts *shifts = &row->shifts;
    const uint64_t next = ticket + 1;
    cell_read(core, &shifts->cell);
    if (shifts->drawn != next && holds)
        shut_and_drain(worker, index);
    else if (shifts->drawn == next && row->shut)
        end_shift(core, row);
    shifts->called[next % SHIFT_TURNS] = later(shifts->called[next % SHIFT_TURNS], next);
    /* The line comes here from the one who spins on it, and goes back. */
    for (struct core *other = shifts->waiting.first, *behind;
         other != NULL && other->ticket <= next; other = behind) {
        behind = other->behind;
        if (other->ticket % SHIFT_TURNS == next % SHIFT_TURNS)
            core_wake(other, core->now + 2 * core->machine->transfer);
    }
}

void shifts_await(struct worker *worker, uint32_t index) {
    struct core *core = worker->core;
    struct row *row = worker->rows[index];
    cell_read(core, &row->gate);
    if (!row->shut)
        return;
    for (const ticks deadline = deadline_for(core, shifts_crowd(worker, index)); row->shut;)
        if (!cell_watch(core, &row->gate, deadline))
            end_shift(core, row);
}
