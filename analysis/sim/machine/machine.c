#include "analysis/sim/machine/machine.h"

#include "util/text.h"

#include <stdlib.h>

/* Not a multiple of the page size, so that the tops of the stacks fall in different cache sets. */
enum { STACK_WORDS = (65536 + 576) / 8, SAVED_REGISTERS = 6 };

_Static_assert(SIM_MAX_CORES <= 1 << CORE_BITS, "a core's number fits under the time");

void stack_switch(void **from, void *to);
void stack_start(void);

uint64_t core_random(struct core *core, uint64_t bound) {
    /* Vigna's SplitMix64. */
    uint64_t bits = core->random += UINT64_C(0x9e3779b97f4a7c15);
    bits = (bits ^ bits >> 30) * UINT64_C(0xbf58476d1ce4e5b9);
    bits = (bits ^ bits >> 27) * UINT64_C(0x94d049bb133111eb);
    return (uint64_t)((unsigned __int128)(bits ^ bits >> 31) * bound >> 64);
}

static void schedule(struct machine *machine, uint32_t id, ticks when) {
    uint64_t key = when << CORE_BITS | id;
    size_t node = machine->leaves + id;
    for (; node > 1; node /= 2) {
        machine->due[node] = key;
        key = sooner(key, machine->due[node ^ 1]);
    }
    machine->due[1] = key;
}

/* The running core's place in the tree is out of date until it comes here again. */
static inline void run_next(struct machine *machine, void **from) {
    const uint32_t id = machine->due[1] % (1U << CORE_BITS);
    uint64_t second = NEVER << CORE_BITS;
    for (size_t node = machine->leaves + id; node > 1; node /= 2)
        second = sooner(second, machine->due[node ^ 1]);
    machine->horizon = second >> CORE_BITS;
    void **to = machine->due[1] >> CORE_BITS < NEVER ? &machine->cores[id].stack_pointer
                                                     : &machine->host_stack_pointer;
    if (to != from)
        stack_switch(from, *to);
}

void core_yield(struct core *core) {
    schedule(core->machine, core->id, core->now);
    run_next(core->machine, &core->stack_pointer);
}

static void leave_queue(struct core *core) {
    struct queue *queue = core->queue;
    *(core->ahead != NULL ? &core->ahead->behind : &queue->first) = core->behind;
    *(core->behind != NULL ? &core->behind->ahead : &queue->last) = core->ahead;
    core->queue = NULL;
}

bool core_wait(struct core *core, struct queue *queue, ticks deadline) {
    if (deadline <= core->now)
        return false;
    core->queue = queue;
    core->ahead = queue->last;
    core->behind = NULL;
    *(queue->last != NULL ? &queue->last->behind : &queue->first) = core;
    queue->last = core;
    core->earliest = core->now;
    core->now = deadline;
    core_yield(core);
    if (core->queue == NULL)
        return true;
    leave_queue(core);
    return false;
}

void core_wake(struct core *core, ticks when) {
    struct machine *machine = core->machine;
    if (core->queue != NULL)
        leave_queue(core);
    core->now = later(when, core->earliest);
    schedule(machine, core->id, core->now);
    machine->horizon = sooner(machine->horizon, core->now);
}

ticks core_take_switches(struct core *core, ticks duration) {
    /* Those that came while it waited cost nothing. */
    const ticks start = core->now - duration;
    if (core->next_switch < start)
        core->next_switch += ((start - core->next_switch) / SWITCH_PERIOD + 1) * SWITCH_PERIOD;
    const ticks first = core->next_switch <= core->now ? core->next_switch : 0;
    for (; core->next_switch <= core->now; core->next_switch += SWITCH_PERIOD) {
        core->now += COST_SWITCH;
        core->earliest = core->next_switch + COST_SWITCH;
    }
    return first;
}

void machine_init(struct machine *machine, uint32_t cores, ticks transfer, uint64_t seed) {
    *machine = (struct machine){.transfer = transfer, .count = cores, .leaves = 1};
    while (machine->leaves < cores)
        machine->leaves *= 2;
    for (uint32_t i = 0; i < 2 * machine->leaves; i++)
        machine->due[i] = NEVER << CORE_BITS;
    struct core seeder = {.random = seed};
    for (uint32_t i = 0; i < cores; i++) {
        machine->cores[i] = (struct core){.machine = machine,
                                          .id = i,
                                          .random = core_random(&seeder, UINT64_MAX),
                                          .next_switch = SWITCH_PERIOD * (i + 1) / cores};
        schedule(machine, i, 0);
    }
}

static void core_main(struct core *core) {
    struct machine *machine = core->machine;
    machine->program(core, machine->argument);
    machine->unfinished--;
    schedule(machine, core->id, NEVER);
    run_next(machine, &core->stack_pointer);
}

bool machine_run(struct machine *machine, void (*program)(struct core *core, void *argument),
                 void *argument) {
    uint64_t *stacks = allocated(malloc((size_t)machine->count * STACK_WORDS * sizeof *stacks));
    machine->program = program;
    machine->argument = argument;
    machine->unfinished = machine->count;
    for (uint32_t i = 0; i < machine->count; i++) {
        uint64_t *top = stacks + (size_t)(i + 1) * STACK_WORDS;
        top[-1] = (uint64_t)stack_start;
        top[-2] = (uint64_t)&machine->cores[i];
        top[-3] = (uint64_t)core_main;
        machine->cores[i].stack_pointer = top - 1 - SAVED_REGISTERS;
    }
    run_next(machine, &machine->host_stack_pointer);
    free(stacks);
    return machine->unfinished == 0;
}

void core_back_off(struct core *core, ticks mean) {
    core->now += mean / 2 + core_random(core, mean);
}
