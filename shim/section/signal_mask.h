/* The signal mask of a thread that runs sections. */
#pragma once

#include "shim/state/thread.h"

#include <signal.h>

#define SIGNAL_BIT(number) (UINT64_C(1) << ((number)-1))
#define FAULTS                                                                            \
    (SIGNAL_BIT(SIGSEGV) | SIGNAL_BIT(SIGBUS) | SIGNAL_BIT(SIGFPE) | SIGNAL_BIT(SIGILL) | \
     SIGNAL_BIT(SIGTRAP))

static inline void signals_set_mask(uint64_t mask) {
    sys_call(SYS_rt_sigprocmask, SIG_SETMASK, (uint64_t)&mask, 0, sizeof mask, 0, 0);
}

/* Set for good once the program ignores one of FAULTS. */
extern _Atomic bool faults_ignored HIDDEN;

/* Lets in the signal that was put off. The thread must be idle. */
void signals_release(void);

/* Whether a fault of the calling thread's would reach the shim. The kernel kills a process that
 * faults with the signal blocked or ignored. */
bool signals_catch_faults(struct thread *thread);

/* The calling thread's signal mask may be about to change. */
void signals_doubt_mask(void);

/* Hands the thread back to the program, and lets a waiting signal in. */
static inline void thread_go_idle(void) {
    phase_set(PHASE_IDLE);
    if (unlikely(cursor.interrupted))
        signals_release();
}
