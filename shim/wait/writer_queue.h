/* What changes when many cores use one lock. Left alone, each writer would race all the others for
 * the lock's cache line, and then read every member's slot. So writers queue, and go in batches:
 *
 *   1. A writer draws a ticket, and goes for the real lock when the one before it has got that.
 *   2. If others are queued behind it, it shuts the gate, drains the lock, and marks it as drained.
 *      No section passes a shut gate, so later holders have nobody to look for.
 *   3. The last in the queue lifts both marks. Writers then stay away for about as long as a drain
 *      takes, so that readers get work done and the next batch has several writers.
 *
 * Only 2 bears on exclusion. Shutting is a full fence, as closing is in shim/state/control_word.h.
 * The second mark is made only if the first has stood throughout, and anyone may lift both at any
 * time. The queue is advice: every wait has a time limit, so a thread that is lost with its ticket
 * harms nobody. */
#pragma once

#include "shim/locks/lock_call.h"
#include "shim/state/process.h"

enum { WRITER_QUEUE_LEAST = 8 };

/* How many threads use the lock, if they are enough to queue and each can have a CPU. Else 0. */
uint32_t writer_queue_threads(uint32_t row);

static inline uint32_t writer_queue_size(uint32_t row, const struct call *call) {
    if (likely(load_relaxed(&process.segment->header.slots_used) < WRITER_QUEUE_LEAST))
        return 0;
    return !call_is_read(call) && call_form(call) == FORM_BLOCK ? writer_queue_threads(row) : 0;
}

/* Waits for the caller's turn to take the lock. It must then call writer_queue_leave() with the
 * ticket, whether or not it has got the lock, and before it drains. */
uint32_t writer_queue_join(uint32_t row, uint32_t size);
void writer_queue_leave(uint32_t row, uint32_t ticket, uint64_t lock, bool holds);

/* For a section that has found the gate shut. Returns false if its call may not wait. */
bool writer_queue_await_gate(uint32_t row, const struct call *call, int32_t self);
