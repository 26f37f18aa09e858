/* Waiting for a real lock without sleeping. */
#pragma once

#include "shim/locks/lock_type.h"

/* Spins for a random time, from half to one and a half times `mean` ticks, so that waiters who
 * began together do not come back together. */
void spin_pause(uint64_t mean);

/* Tries for the real lock whenever it is vacant, for `patience` ticks. Each race that it loses
 * doubles a pause, so few waiters fight for the line at once, and a lone one never pauses. */
bool spin_for_lock(const struct call *call, uint64_t patience);

/* The same for as long as it is worth spinning at all. The caller gets in as soon as it can, as it
 * should when others elide. */
bool spin_eagerly(const struct call *call);

/* Tries only after long pauses, so that one thread runs many sections while their data stays in its
 * cache. */
bool spin_backing_off(const struct call *call);
