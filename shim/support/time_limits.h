/* How long the shim waits for things, in nanoseconds. The simulator uses the same limits. */
#pragma once

#include "base/syscall.h"

enum {
    /* A section that is about to start spins this long for a holder to leave, */
    LIMIT_AWAIT_VACANCY = 40000,
    /* and this long for a section that is waiting to commit. */
    LIMIT_AWAIT_COMMIT = 2000,

    /* A commit gives up after waiting this long for the real lock, or for sections to leave it. */
    LIMIT_COMMIT_TAKE = 40000,
    LIMIT_COMMIT_DRAIN = 2000000,
    /* Between two attempts to validate without the lock, for each thread that uses it. */
    LIMIT_VALIDATE_PAUSE_EACH = 5,

    /* Spinning for the real lock, and the pause after a lost race. */
    LIMIT_SPIN = 60000,
    LIMIT_SPIN_FIRST_PAUSE = 62,
    LIMIT_SPIN_LONGEST_PAUSE = 8000,

    /* A try call waits this long for another thread to show whether it is inside the lock. If that
     * is in vain, the next does not wait when it comes within the second limit. */
    LIMIT_UNDECIDED = 1000000000,
    LIMIT_STALL_MEMORY = 100000000,

    /* Backing off from the real lock. */
    LIMIT_BACKOFF = 250000,
    LIMIT_BACKOFF_FIRST_PAUSE = 8000,
    LIMIT_BACKOFF_LONGEST_PAUSE = 16000,

    /* The writer queue: the wait for a turn, and more for each thread that uses the lock; the
     * time that readers then get for each thread; and the wait for readers to leave. */
    LIMIT_QUEUE = 40000,
    LIMIT_QUEUE_EACH = 1000,
    LIMIT_QUEUE_READERS_EACH = 40,
    LIMIT_QUEUE_DRAIN = 50000,
};
