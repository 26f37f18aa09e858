/* What changes when many cores use one lock. Left alone, each writer would race all the others for
 * the lock's cache line, and then read every member's slot. So writers queue, and go in shifts:
 *
 *   1. A writer draws a ticket, and goes for the real lock when the one before it has got that.
 *   2. If others are queued behind it, it shuts the gate, drains the lock, and marks it as drained.
 *      No section passes a shut gate, so later holders have nobody to look for.
 *   3. The last in the queue lifts both marks. Writers then stay away for about as long as a drain
 *      takes, so that readers get work done and the next shift has several writers.
 *
 * Only 2 bears on exclusion. Shutting is a full fence, as closing is in shim/gate.h. The second
 * mark is made only if the first has stood throughout, and anyone may lift both at any time. The
 * queue is advice: every wait has a time limit, so a thread that is lost with its ticket harms
 * nobody. */
#pragma once

#include "shim/calls.h"
#include "shim/gate.h"

enum { CROWD_LEAST = 8 };

bool crowd_init(void);

/* Spins for a random time, from half to one and a half times `mean` ticks, so that waiters who
 * began together do not come back together. */
void crowd_pause(uint64_t mean);

/* Tries for the real lock whenever it is vacant, for `patience` ticks. Each race that it loses
 * doubles a pause, so few waiters fight for the line at once, and a lone one never pauses. */
bool crowd_spin(const struct call *call, uint64_t patience);

/* How many threads use the lock, if they are enough to queue and each can have a CPU. Else 0. */
uint32_t crowd_count(uint32_t row);

static inline uint32_t crowd_size(uint32_t row, const struct call *call) {
    if (likely(load_relaxed(&door.segment->header.slots_used) < CROWD_LEAST))
        return 0;
    return call_access(call) != OP_READ && call_form(call) == OP_BLOCK ? crowd_count(row) : 0;
}

/* Waits for the caller's turn to take the lock. It must then call crowd_pass() with the ticket,
 * whether or not it has got the lock, and before it drains. */
uint32_t crowd_queue(uint32_t row, uint32_t size);
void crowd_pass(uint32_t row, uint32_t ticket, uint64_t lock, bool holds);

/* For a section that has found the gate shut. Returns false if its call may not wait. */
bool crowd_await(uint32_t row, const struct call *call, int32_t self);
