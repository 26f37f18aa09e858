/* What the models of sle's translated sections share. It follows shim/section/begin.c and
 * shim/section/commit.c, under `--safety fast` and in the steady state, when everything has been
 * translated. */
#pragma once

#include "analysis/sim/replay/replay.h"

/* In place of a cause, when nothing went wrong. */
#define NO_ABORT SIM_ABORT_COUNT

/* Whether the section should be tried at all, on its locks from `first` on. */
bool attempt_is_worthwhile(struct worker *worker, uint32_t first);

/* Undoes the section, and lets go of its locks from `first` on. Returns false. */
bool attempt_restart(struct worker *worker, uint32_t first, enum sim_abort cause);

/* Runs the section with its loads logged and its stores buffered. */
enum sim_abort attempt_run_logged(struct worker *worker, ticks overhead);

/* Starts a commit by asking for the lines of the stores. Returns when they will have come. */
ticks attempt_prefetch(struct worker *worker, ticks overhead);

/* As writer_queue_contenders() for the first lock, but 0 if that is taken to read. */
uint32_t attempt_contenders(const struct worker *worker);

/* Spins for one of the real locks, and notes it in `taken`. Returns false if that takes
 * too long. */
bool attempt_take(struct worker *worker, uint32_t index);

/* Waits for elided sections to leave a lock that it has taken. It times out, since two commits can
 * wait for each other. */
bool attempt_drain(struct worker *worker, uint32_t index);

/* Withdraws, and releases the locks in `taken`. */
void attempt_release(struct worker *worker);
