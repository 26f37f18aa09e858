/* Simulated cores, and the order in which they act.
 *
 * Each core is a coroutine with a clock of its own, so a scheme reads like the code that it models.
 * The core whose clock is earliest runs, and the lower number breaks a tie. Nothing else decides
 * the order, so a run can be repeated exactly. Code is atomic between two calls that yield. */
#pragma once

#include "analysis/sim/machine/abort_cause.h"
#include "analysis/sim/machine/bounds.h"
#include "analysis/sim/machine/costs.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define NEVER (UINT64_C(1) << 55)

enum { CORE_BITS = 8 };

/* Cores that wait for something, the earliest first. All zeros is empty. */
struct queue {
    struct core *first;
    struct core *last;
};

enum speculation { NOT_SPECULATING, SPECULATING, ABORTED };

struct core {
    void *stack_pointer;
    struct machine *machine;
    ticks now;
    ticks next_switch;
    ticks stores_done; /* when the stores that it did not wait for will have their lines */
    ticks earliest;    /* an abort cannot turn its clock back beyond this */
    uint64_t random;
    uint32_t id;

    struct queue *queue;
    struct core *ahead;
    struct core *behind;
    uint64_t ticket;              /* that it holds while it waits in a FIFO queue */
    const _Atomic uint64_t *word; /* if not null, only a change of this from `expected` wakes it */
    uint64_t expected;

    /* Its hardware transaction. See memory.h. */
    enum speculation speculation;
    enum sim_abort cause;
    uint32_t marked_count;
    struct line **marked;
};

struct machine {
    ticks transfer;
    ticks horizon; /* when the earliest core but the running one is due */
    uint32_t count;
    uint32_t leaves;
    uint32_t unfinished;
    void *host_stack_pointer;
    void (*program)(struct core *core, void *argument);
    void *argument;
    uint64_t due[2 * SIM_MAX_CORES]; /* a tournament tree of | time | core | */
    struct core cores[SIM_MAX_CORES];
};

void machine_init(struct machine *machine, uint32_t cores, ticks transfer, uint64_t seed);

/* Runs the program on every core. Returns false if some were left waiting for ever. */
bool machine_run(struct machine *machine, void (*program)(struct core *core, void *argument),
                 void *argument);

/* Lets the others run until this core is the earliest. */
void core_yield(struct core *core);

/* The same, unless it is ahead of them by no more than `slack`. */
static inline void core_sync(struct core *core, ticks slack) {
    if (core->now > core->machine->horizon + slack)
        core_yield(core);
}

/* Yields until it is woken. Returns false if the deadline came first. */
bool core_wait(struct core *core, struct queue *queue, ticks deadline);

/* Makes another core due at `when`, and takes it from the queue that it may be on. */
void core_wake(struct core *core, ticks when);

/* Adds the context switches that fell in the last `duration`, and returns when the first began, or
 * 0 if there was none. */
ticks core_take_switches(struct core *core, ticks duration);

/* Computes for a while, without yielding. Returns as core_take_switches() does. */
static inline ticks core_work(struct core *core, ticks duration) {
    core->now += duration;
    return core->now >= core->next_switch ? core_take_switches(core, duration) : 0;
}

/* From 0 to below `bound`. */
uint64_t core_random(struct core *core, uint64_t bound);

/* Pauses for a random time, from half to one and a half times the mean. */
void core_back_off(struct core *core, ticks mean);

static inline ticks later(ticks a, ticks b) {
    return a > b ? a : b;
}

static inline ticks sooner(ticks a, ticks b) {
    return a < b ? a : b;
}
