/* How the writers of a crowded lock queue, and go in shifts. It follows shim/crowd.h. */
#pragma once

#include "analysis/sim/replay/replay.h"

/* A random time, from half to one and a half times the mean. */
void shifts_pause(struct core *core, ticks mean);

/* How many cores use one of the worker's locks, if they are enough to queue. Otherwise 0. */
uint32_t shifts_crowd(const struct worker *worker, uint32_t index);

/* Waits for the turn to take a lock, and passes it on. */
uint64_t shifts_queue(struct worker *worker, uint32_t index, uint32_t crowd);
void shifts_pass(struct worker *worker, uint32_t index, uint64_t ticket, bool holds);

/* Waits while the gate is shut. */
void shifts_await(struct worker *worker, uint32_t index);
