/* Keeps fault signals unblocked in a thread that runs sections, whatever mask the program has set.
 * A doomed section may fault, and the kernel kills a process that faults with the signal blocked.
 *
 * 1. The program's mask is always the kernel's mask plus `faults_opened`. That set is empty until
 *    the thread is about to run a section with a fault signal blocked.
 * 2. Every call that shows the mask, changes it or passes it on first gives the kernel the
 *    program's mask again (shim/entry/mask_calls.c), and so does the start of a signal handler. The
 *    C library and the kernel then do the rest as they would without the shim.
 * 3. The shim has a handler for every fault signal. If one in `faults_opened` arrives, it does what
 *    the kernel does with a blocked one (shim/signals/blocked_faults.h). */
#pragma once

#include "shim/state/thread.h"

#include <signal.h>
#include <ucontext.h>

#define SIGNAL_BIT(number) (UINT64_C(1) << ((number)-1))
#define FAULTS                                                                            \
    (SIGNAL_BIT(SIGSEGV) | SIGNAL_BIT(SIGBUS) | SIGNAL_BIT(SIGFPE) | SIGNAL_BIT(SIGILL) | \
     SIGNAL_BIT(SIGTRAP))

static inline bool signal_is_fault(int number) {
    return number > 0 && number <= SIGSYS && (SIGNAL_BIT(number) & FAULTS) != 0;
}

/* rt_sigprocmask. Returns the kernel's previous mask. */
static inline uint64_t signals_change_mask(uint32_t how, uint64_t mask) {
    uint64_t old = UINT64_MAX;
    sys_call(SYS_rt_sigprocmask, how, (uint64_t)&mask, (uint64_t)&old, sizeof mask, 0, 0);
    return old;
}

/* The mask that the thread gets when the handler returns. */
static inline uint64_t *context_mask(ucontext_t *context) {
    return (uint64_t *)&context->uc_sigmask;
}

/* Fault signals that the program has blocked in this thread and the shim has unblocked. It is not
 * in struct thread, because a forked child and an exiting thread still need it. */
extern _Thread_local volatile uint64_t faults_opened HIDDEN;

/* Set for good once any thread's `faults_opened` has not been empty. */
extern _Atomic bool faults_ever_opened HIDDEN;

/* Set for good once the kernel has been told to ignore one of FAULTS. */
extern _Atomic bool faults_ignored HIDDEN;

/* Makes sure that a fault of the calling thread's would reach the shim, and sets its `fault_mask`
 * to FAULTS_OPEN. False if that cannot be done now. */
bool signals_catch_faults(struct thread *thread);

/* Has the next call of signals_catch_faults() ask the kernel. */
void signals_doubt_mask(void);

/* Gives the kernel the program's mask, before a call that only reads it. */
void signals_show_mask(void);

/* The same, before a call that may change it. */
void signals_yield_mask(void);

/* Calls one of the program's handlers, and shows it the program's mask. */
void signals_call_handler(signal_handler *handler, siginfo_t *info, ucontext_t *context,
                          int number);

/* In postponed_signals.c. Runs the handlers that were put off. The thread must be idle. */
void signals_release(void);

/* Hands the thread back to the program, and lets a waiting signal in. */
static inline void thread_go_idle(void) {
    phase_set(PHASE_IDLE);
    if (unlikely(cursor.interrupted))
        signals_release();
}
