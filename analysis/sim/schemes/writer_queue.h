/* The library's FIFO queue for the writers of a heavily contended lock. While writers are queued,
 * new elided sections are kept out, so a batch of writers waits only once for sections to leave. */
#pragma once

#include "analysis/sim/replay/replay.h"

/* How many cores use one of the worker's locks, if they are enough to queue. Otherwise 0. */
uint32_t writer_queue_contenders(const struct worker *worker, uint32_t index);

/* Waits to be first in the queue and returns the ticket; then lets the next writer go on. */
uint64_t writer_queue_join(struct worker *worker, uint32_t index, uint32_t contenders);
void writer_queue_leave(struct worker *worker, uint32_t index, uint64_t ticket, bool holds);

/* Waits while a batch of writers keeps elided sections out. */
void writer_queue_await_gate(struct worker *worker, uint32_t index);
