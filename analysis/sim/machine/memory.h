/* Cache lines: who has each, what it costs to get one, and which transactions that aborts.
 *
 * A line is either shared or owned by one core. Reading a line that another core has written since,
 * or writing one that is not owned, takes one transfer. Requests queue at the line: one that moves
 * ownership keeps it for a whole transfer, and reads of a shared line overlap. Caches never evict,
 * because the recorded times already hold those misses.
 *
 * A hardware transaction marks the lines that it touches. The requester wins: a write aborts
 * everyone else who has marked the line, and a read aborts its writer. */
#pragma once

#include "analysis/sim/machine/machine.h"

enum { CORE_GROUP = 64, CORE_GROUPS = SIM_MAX_CORES / CORE_GROUP };

/* All zeros is a line that every core shares. */
struct line {
    ticks ready;     /* when the requests made so far will have been served */
    uint16_t owner;  /* 1 + the core, or 0 */
    uint16_t writer; /* 1 + the core whose transaction has written it, or 0 */
    bool claimed;    /* the last of those requests was for ownership */
    struct {
        uint64_t stale;  /* cores without a copy */
        uint64_t marked; /* cores whose transaction has touched it */
    } groups[CORE_GROUPS];
};

static inline uint64_t core_bit(const struct core *core) {
    return UINT64_C(1) << core->id % CORE_GROUP;
}

static inline bool line_is_cached(const struct core *core, const struct line *line, bool write) {
    return write ? line->owner == core->id + 1
                 : (line->groups[core->id / CORE_GROUP].stale & core_bit(core)) == 0;
}

/* Gets a line without yielding, and returns when it will have arrived. */
ticks line_fetch(struct core *core, struct line *line, bool write, enum sim_abort cause);

/* Adds a line that the core has in its cache to its transaction. */
static inline void line_mark(struct core *core, struct line *line, bool write) {
    uint64_t *marked = &line->groups[core->id / CORE_GROUP].marked;
    if ((*marked & core_bit(core)) == 0)
        core->marked[core->marked_count++] = line;
    *marked |= core_bit(core);
    if (write)
        line->writer = (uint16_t)(core->id + 1);
}

void transaction_begin(struct core *core);

/* Forgets the marks, at a commit or after an abort. */
void transaction_end(struct core *core);

/* Aborts a transaction at `when`. It finds out when it next runs. */
void transaction_abort(struct core *victim, struct core *running, enum sim_abort cause, ticks when);

/* A line that threads synchronise on. What it holds is kept in ordinary fields beside it, which a
 * core may use from one of the calls below until it next yields. */
struct cell {
    struct line line;
    struct queue watchers;
};

/* These two yield while the line travels. A transaction that aborts meanwhile does not get it. */
void cell_read(struct core *core, struct cell *cell);
void cell_write(struct core *core, struct cell *cell);

/* Follows a write that changed something, so that those who spin on the line look again. */
void cell_changed(struct core *core, struct cell *cell);

/* The same, but it wakes only `watcher`, whose read competes with those of `contenders` other
 * spinning cores. */
void cell_changed_for(struct core *core, struct cell *cell, struct core *watcher,
                      uint32_t contenders);

/* Spins on a cell that it has just read, until it has read a change.
 * Returns false at the deadline. */
bool cell_watch(struct core *core, struct cell *cell, ticks deadline);

/* Reads a line that no later instruction depends on, so that the next miss need not wait. Returns
 * when it will have arrived. It does not yield. */
ticks cell_prefetch(struct core *core, struct cell *cell);
