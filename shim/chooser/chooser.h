/* Chooses each lock's plan by measuring it. There is no thread for this: a thread that has run a
 * batch of sections adds its counts to the lock's record, and takes the next step if one is due. */
#pragma once

#include "shim/state/thread.h"

/* Opens the gate of a row that has just been given to a lock. */
void chooser_start(uint32_t row, const struct call *call);

/* Starts over if policy for the lock has changed, or if told to. Returns false if sections of the
 * old plan have yet to leave. */
bool chooser_reconsider(uint32_t row, bool afresh);

/* Applies the site rules of a path that takes the lock. This one takes the latch itself. */
void chooser_apply_site(uint32_t row, uint64_t lock, const struct path *path);

/* Tells every lock of new policy, and clears `quiet` if old sections linger on any. Returns false
 * if it must be called again. */
bool chooser_reconsider_all(bool afresh, bool *quiet);

/* For the lock call of the thread's attempt. Returns false if the lock is too quiet for a row. */
bool chooser_tick(struct thread *thread);
