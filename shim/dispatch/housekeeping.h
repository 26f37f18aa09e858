/* The shim has no thread of its own, so its periodic work is done in one lock call of each batch:
 * giving the lock a row, following up on policy, flushing the code cache,
 * and stepping the chooser. */
#pragma once

#include "shim/state/thread.h"

/* For the lock call of the thread's attempt. Returns false if the lock is left without a row. */
bool housekeeping_run(struct thread *thread);
