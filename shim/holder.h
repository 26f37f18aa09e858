/* Taking the real lock, and waiting out the sections that are inside without it. */
#pragma once

#include "shim/calls.h"
#include "shim/thread.h"

/* Runs the call for a lock with a row, and counts it under `reason` if it gets the lock. */
int holder_take(struct thread *thread, const struct call *call, uint32_t row, enum reason reason);

/* For a caller that has just got the real lock. Returns false if sections of these kinds are still
 * inside after about `patience` ticks. */
bool holder_drain(uint64_t lock, enum presence_words words, uint64_t patience);
