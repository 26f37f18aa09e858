/* The state that belongs to the whole process. It reads as zeros until the process starts a thread,
 * and the kernel zeroes it again in a forked child, before any fork handler can take a lock. */
#pragma once

#include "base/syscall.h"
#include "shm/segment.h"

/* The part of the segment that process.segment maps: up to the first page of the tallies. See
 * threads_tallies() for the rest. */
#define SEGMENT_HEAD_BYTES (offsetof(struct shm_segment, tallies) / PAGE * PAGE + PAGE)

struct process {
    alignas(PAGE) struct shm_segment *segment;
    bool shares_segment;                       /* it is a mapping of a file */
    bool attached;                             /* the daemon has the segment too */
    _Atomic bool eliding;                      /* the tables exist and locks may enter them */
    _Atomic uint32_t suspended;                /* while not 0, no section starts */
    _Atomic uint64_t sampled_until;            /* or 0: see shim/section/own_profiler.h */
    struct tentative_table *_Atomic tentative; /* see shim/wait/tentative.h */

    alignas(SHM_LINE) _Atomic uint32_t starting;
    latch table_busy;              /* guards rows as they come and go, and the list of images */
    latch binding;                 /* held by the thread that binds OpenMP's symbols */
    latch flushing;                /* the code cache */
    latch storing;                 /* held by the thread that reads or writes the PIC store */
    _Atomic uint32_t resumes_owed; /* suspensions that last only until the code cache is flushed */
};

extern struct process process HIDDEN;

/* Has the kernel zero this and the lock filter in forked children. */
bool process_wipe_on_fork(void);
