/* A dry run runs a section translated, with all its stores held back, tells an observer what it
 * touches, and then undoes it. The program sees nothing of it but calls of malloc and free. */
#pragma once

#include "pic/pic.h"
#include "shim/state/thread.h"

struct observer {
    /* The section starts, or starts over because more of its code had to be translated. */
    void (*start)(void);
    /* Each access to memory that is not the thread's own. It is called between two of the program's
     * instructions: it must use no vector register, and so nothing in the C library. */
    tracer_function *access;
    /* An inner lock is taken. May be null. */
    void (*join)(const struct call *call);
    /* The section has been undone. The reason is REASON_NONE if it reached its last unlock, and
     * REASON_NEW_PATH if it is not all translated yet. barrier_args.pc is the last instruction with
     * a memory operand. The thread is in PHASE_ENTERING, and this finishes the lock call: it takes
     * the lock if need be, calls thread_go_idle(), and returns the result in `value`. */
    struct resume (*finish)(enum reason reason);
};

/* Call from a function that pic_begin() has called, and return the result. The lock needs no row.
 * `held` says that the caller has it for real. */
struct resume dry_run_start(struct thread *thread, const struct call *call, bool held,
                            const struct observer *observer);

/* Stands in for section_restart() while the attempt has an observer. */
struct resume dry_run_restart(struct thread *thread, enum reason reason);
