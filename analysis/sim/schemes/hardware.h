/* A best-effort hardware transaction, as on Intel's Haswell. Its write set must fit a 32 KB 8-way
 * cache, and a context switch, a system call or nothing at all can abort it. */
#pragma once

#include "analysis/sim/replay/body.h"

/* Where the hardware itself will end a transaction, and why. The position is WHOLE if it
 * will not. */
struct forced_abort {
    uint32_t position;
    enum sim_abort cause;
};

struct forced_abort hardware_begin(struct worker *worker);

/* Aborts the transaction, if one was due, once the section has run up to that position. */
void hardware_force_abort(struct worker *worker, struct forced_abort forced);

/* Makes the section's accesses, up to the forced abort if there is one. */
void hardware_run(struct worker *worker, struct forced_abort forced);

/* xabort. These two do nothing to a transaction that has aborted already. */
void hardware_abort(struct worker *worker, enum sim_abort cause);
void hardware_commit(struct worker *worker);

/* Returns whether the transaction aborted. If so, it counts that and comes to the fallback code. */
bool hardware_recover(struct worker *worker);

/* Reads a cell, in the transaction if there is one. */
void hardware_read(struct core *core, struct cell *cell);
