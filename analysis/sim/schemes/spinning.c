#include "analysis/sim/schemes/spinning.h"

#include "analysis/sim/schemes/hardware.h"

#include <stdatomic.h>
#include <string.h>

/* The words are real, so that the locks can store pointers in them.
 * Each line of them has a cell. */
struct spinning {
    struct cell *cells;
    struct htm_waiter waiters[SIM_MAX_CORES][MOST_LOCKS + 1];
    struct htm_lock locks[][2]; /* by row: the main one, and the auxiliary */
};

static struct spinning *spinning_of(struct replay *replay) {
    if (replay->extra == NULL) {
        const size_t words =
            sizeof(struct spinning) + replay->row_count * 2 * sizeof(struct htm_lock);
        const size_t size =
            words + (words / HTM_LINE + HTM_LINE) / HTM_LINE * HTM_LINE * sizeof(struct cell);
        struct spinning *spinning = memset(allocated(aligned_alloc(HTM_LINE, size)), 0, size);
        spinning->cells = (struct cell *)((char *)spinning + words);
        replay->extra = spinning;
    }
    return replay->extra;
}

static uint64_t value_after(const struct htm_op *op, uint64_t before) {
    if (op->kind == HTM_OP_ADD)
        return before + op->value;
    return op->kind != HTM_OP_CAS || before == op->expected ? op->value : before;
}

static uint64_t perform(struct core *core, struct cell *cell, const struct htm_op *op, bool marks) {
    if (op->kind == HTM_OP_LOAD || op->kind == HTM_OP_WAIT) {
        (marks ? hardware_read : cell_read)(core, cell);
        core->word = op->word;
        core->expected = op->expected;
        while (op->kind == HTM_OP_WAIT && core->speculation != ABORTED &&
               atomic_load_explicit(op->word, memory_order_relaxed) == op->expected)
            cell_watch(core, cell, NEVER);
        core->word = NULL;
        return atomic_load_explicit(op->word, memory_order_relaxed);
    }
    cell_write(core, cell);
    const uint64_t before = atomic_load_explicit(op->word, memory_order_relaxed);
    const uint64_t after = value_after(op, before);
    atomic_store_explicit(op->word, after, memory_order_relaxed);
    if (after != before)
        cell_changed(core, cell);
    if (op->hint != HTM_NO_HINT)
        core->now += COST_LOCK_PAIR / 2;
    return before;
}

enum manner { MARKING, UNMARKED, INSTANT };

static bool ask(struct worker *worker, uint32_t index, enum htm_request request,
                enum manner manner) {
    struct core *core = worker->core;
    struct replay *replay = worker->replay;
    struct spinning *spinning = spinning_of(replay);
    const bool auxiliary = index == AUXILIARY;
    struct htm_waiter *waiter = &spinning->waiters[core->id][index];
    struct htm_lock *lock =
        &spinning->locks[worker->rows[auxiliary ? 0 : index] - replay->rows][auxiliary];
    struct htm_op op =
        htm_lock_start(waiter, auxiliary ? HTM_MCS : replay->model->lock, lock, request);
    while (op.kind != HTM_OP_DONE && core->speculation != ABORTED) {
        struct cell *cell = &spinning->cells[((uintptr_t)op.word - (uintptr_t)spinning) / HTM_LINE];
        op = htm_lock_step(waiter, manner == INSTANT
                                       ? atomic_load_explicit(op.word, memory_order_relaxed)
                                       : perform(core, cell, &op, manner == MARKING));
    }
    return op.kind == HTM_OP_DONE && op.value != 0;
}

bool spinning_request(struct worker *worker, uint32_t index, enum htm_request request) {
    return ask(worker, index, request, MARKING);
}

/* The hardware would notice a lock being taken again while it waited for another. */
void spinning_suspend(struct worker *worker) {
    const uint32_t count = worker->section->lock_count;
    for (bool held = true; held && worker->core->speculation == SPECULATING;) {
        for (uint32_t i = 0; i < count; i++)
            ask(worker, i, HTM_LOCK_AWAIT, UNMARKED);
        held = false;
        for (uint32_t i = 0; i < count; i++)
            held |= ask(worker, i, HTM_LOCK_TEST, INSTANT);
    }
}
