#include "analysis/sim/machine/memory.h"

void transaction_begin(struct core *core) {
    core->speculation = SPECULATING;
    core->earliest = core->now;
}

void transaction_end(struct core *core) {
    for (uint32_t i = 0; i < core->marked_count; i++) {
        struct line *line = core->marked[i];
        line->groups[core->id / CORE_GROUP].marked &= ~core_bit(core);
        if (line->writer == core->id + 1)
            line->writer = 0;
    }
    core->marked_count = 0;
    core->speculation = NOT_SPECULATING;
}

void transaction_abort(struct core *victim, struct core *running, enum sim_abort cause,
                       ticks when) {
    transaction_end(victim);
    victim->speculation = ABORTED;
    victim->cause = cause;
    if (victim == running)
        victim->now = when;
    else if (victim->now > when)
        core_wake(victim, when);
}

/* Joins the line's queue, and returns when the request's turn begins. */
static inline ticks request(const struct machine *machine, struct line *line, ticks now,
                            bool write) {
    const ticks turn = later(now, line->ready);
    line->ready = turn + machine->transfer / (write || line->claimed ? 1 : MISSES_IN_FLIGHT);
    line->claimed = write;
    return turn;
}

static void abort_marked(struct core *core, struct line *line, uint32_t group,
                         enum sim_abort cause) {
    uint64_t victims = line->groups[group].marked;
    victims &= group == core->id / CORE_GROUP ? ~core_bit(core) : UINT64_MAX;
    for (; victims != 0; victims &= victims - 1)
        transaction_abort(
            &core->machine->cores[group * CORE_GROUP + (uint32_t)__builtin_ctzll(victims)], core,
            cause, core->now);
}

/* The request reaches the other caches. */
static inline void snoop(struct core *core, struct line *line, bool write, enum sim_abort cause) {
    struct machine *machine = core->machine;
    if (write) {
        for (uint32_t group = 0; group * CORE_GROUP < machine->count; group++) {
            if (line->groups[group].marked != 0)
                abort_marked(core, line, group, cause);
            line->groups[group].stale = UINT64_MAX;
        }
    } else if (line->writer != 0 && line->writer != core->id + 1) {
        transaction_abort(&machine->cores[line->writer - 1], core, cause, core->now);
    }
    line->owner = (uint16_t)(write ? core->id + 1 : 0);
    line->groups[core->id / CORE_GROUP].stale &= ~core_bit(core);
}

/* A machine with one core has nobody to take a line from. */
static inline bool is_alone(const struct core *core) {
    return core->machine->count == 1;
}

ticks line_fetch(struct core *core, struct line *line, bool write, enum sim_abort cause) {
    snoop(core, line, write, cause);
    return is_alone(core)
               ? core->now
               : request(core->machine, line, core->now, write) + core->machine->transfer;
}

/* A request takes half of a transfer to get to the line, and the line the other half to come back.
 * So nothing that another core does can matter sooner, and a core may be that far ahead. */
static inline ticks one_way(const struct core *core) {
    return core->machine->transfer / 2;
}

static inline void arrive(struct core *core, struct cell *cell, bool write) {
    snoop(core, &cell->line, write, SIM_ABORT_LOCK);
    core->now += core->machine->transfer - one_way(core);
}

static inline void cell_get(struct core *core, struct cell *cell, bool write) {
    struct line *line = &cell->line;
    if (is_alone(core))
        return;
    /* A request that is on its way may be about to take the line. */
    const bool in_demand =
        line_is_cached(core, line, write) && line->ready > core->machine->horizon;
    core_sync(core, in_demand ? 0 : one_way(core));
    if (line_is_cached(core, line, write) || core->speculation == ABORTED)
        return;
    core->now = request(core->machine, line, core->now, write) + one_way(core);
    core_sync(core, 0);
    if (core->speculation != ABORTED)
        arrive(core, cell, write);
}

void cell_read(struct core *core, struct cell *cell) {
    cell_get(core, cell, false);
}

void cell_write(struct core *core, struct cell *cell) {
    core->now = later(core->now, core->stores_done);
    cell_get(core, cell, true);
}

void cell_changed(struct core *core, struct cell *cell) {
    for (struct core *watcher = cell->watchers.first, *behind; watcher != NULL; watcher = behind) {
        behind = watcher->behind;
        const ticks turn = request(core->machine, &cell->line, core->now, false);
        if (watcher->word != NULL && *watcher->word == watcher->expected)
            cell->line.owner = 0;
        else
            core_wake(watcher, turn + one_way(core));
    }
}

void cell_changed_for(struct core *core, struct cell *cell, struct core *watcher,
                      uint32_t contenders) {
    const ticks turn = request(core->machine, &cell->line, core->now, false);
    const ticks reads = contenders * core->machine->transfer / MISSES_IN_FLIGHT;
    cell->line.ready += reads;
    core_wake(watcher, turn + reads / 2 + one_way(core));
}

bool cell_watch(struct core *core, struct cell *cell, ticks deadline) {
    /* Whoever writes next must take the line from the spinner. */
    cell->line.owner = 0;
    if (!core_wait(core, &cell->watchers, deadline))
        return false;
    if (core->speculation != ABORTED)
        arrive(core, cell, false);
    return true;
}

ticks cell_prefetch(struct core *core, struct cell *cell) {
    if (line_is_cached(core, &cell->line, false))
        return core->now;
    const ticks arrival = line_fetch(core, &cell->line, false, SIM_ABORT_LOCK);
    core->now += core->machine->transfer / MISSES_IN_FLIGHT;
    return arrival;
}
