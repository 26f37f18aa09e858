#include "analysis/sim/schemes/writer_queue.h"

#include "analysis/sim/schemes/presence.h"
#include "shim/support/time_limits.h"

enum { LEAST_CONTENDERS = 8 };

uint32_t writer_queue_contenders(const struct worker *worker, uint32_t index) {
    const struct replay *replay = worker->replay;
    const struct row *row = worker->rows[index];
    if (replay->model->unqueued || !plan_elides(replay->model->plan) || !row->elidable)
        return 0;
    const uint32_t count = row->users == UINT64_MAX ? replay->machine.count
                                                    : (uint32_t)__builtin_popcountll(row->users);
    return count >= LEAST_CONTENDERS ? count : 0;
}

static ticks deadline_for(const struct core *core, uint32_t contenders) {
    return core->now + NS(LIMIT_QUEUE) + NS(LIMIT_QUEUE_EACH) * contenders;
}

uint64_t writer_queue_join(struct worker *worker, uint32_t index, uint32_t contenders) {
    struct core *core = worker->core;
    struct writer_queue *writers = &worker->rows[index]->writers;
    cell_write(core, &writers->cell);
    const uint64_t ticket = core->ticket = writers->drawn++;
    if (writers->called[ticket % WRITER_QUEUE_SLOTS] >= ticket)
        core->now += core->machine->transfer;
    else
        core_wait(core, &writers->waiting, deadline_for(core, contenders));
    cell_read(core, &writers->cell);
    if (writers->ended != 0)
        core->now = later(core->now, writers->ended + NS(LIMIT_QUEUE_READERS_EACH) * contenders);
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
    const bool empty = presence_scan(worker, index, core->now + NS(LIMIT_QUEUE_DRAIN));
    cell_write(core, &row->gate);
    if (empty && row->openings == openings)
        row->drained = true;
    else
        open_gate(core, row);
}

static void end_batch(struct core *core, struct row *row) {
    cell_write(core, &row->writers.cell);
    row->writers.ended = core->now;
    open_gate(core, row);
}

void writer_queue_leave(struct worker *worker, uint32_t index, uint64_t ticket, bool holds) {
    struct core *core = worker->core;
    struct row *row = worker->rows[index];
    struct writer_queue *writers = &row->writers;
    const uint64_t next = ticket + 1;
    cell_read(core, &writers->cell);
    if (writers->drawn != next && holds)
        shut_and_drain(worker, index);
    else if (writers->drawn == next && row->shut)
        end_batch(core, row);
    writers->called[next % WRITER_QUEUE_SLOTS] =
        later(writers->called[next % WRITER_QUEUE_SLOTS], next);
    /* Waking the next writer costs two transfers: its line comes here, and goes back. */
    for (struct core *other = writers->waiting.first, *behind;
         other != NULL && other->ticket <= next; other = behind) {
        behind = other->behind;
        if (other->ticket % WRITER_QUEUE_SLOTS == next % WRITER_QUEUE_SLOTS)
            core_wake(other, core->now + 2 * core->machine->transfer);
    }
}

void writer_queue_await_gate(struct worker *worker, uint32_t index) {
    struct core *core = worker->core;
    struct row *row = worker->rows[index];
    cell_read(core, &row->gate);
    if (!row->shut)
        return;
    for (const ticks deadline = deadline_for(core, writer_queue_contenders(worker, index));
         row->shut;)
        if (!cell_watch(core, &row->gate, deadline))
            end_batch(core, row);
}
