/* Waiting, in a try or timed call, for another thread to show whether it is inside a lock.
 *
 * That takes a bounded number of its instructions, unless a signal handler has stopped it, or its
 * section is one that can wait: under fast safety, or in a non-transactional block. It may then be
 * waiting for the caller. So after a second the caller takes it to be inside. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Starts with only `lock` set. */
struct patience {
    uint64_t lock;
    uint64_t start; /* in ticks */
    uint32_t naps;
};

/* Pauses briefly: at first by spinning, and then by sleeping, since the other thread may need this
 * CPU. Returns false once the time is up. */
bool patience_pause(struct patience *patience);
