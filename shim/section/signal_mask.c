#include "shim/section/signal_mask.h"

#include "shim/state/thread_registry.h"

#include <signal.h>

_Atomic bool faults_ignored;

bool signals_catch_faults(struct thread *thread) {
    if (unlikely(thread->fault_mask == FAULTS_DOUBTED)) {
        uint64_t mask = UINT64_MAX;
        sys_call(SYS_rt_sigprocmask, SIG_BLOCK, 0, (uint64_t)&mask, sizeof mask, 0, 0);
        thread->fault_mask = (mask & FAULTS) == 0 ? FAULTS_OPEN : FAULTS_BLOCKED;
    }
    return thread->fault_mask == FAULTS_OPEN && !load_relaxed(&faults_ignored);
}

void signals_doubt_mask(void) {
    struct thread *thread = thread_self_checked();
    if (thread != NULL)
        thread->fault_mask = FAULTS_DOUBTED;
}

void signals_release(void) {
    struct postponed *postponed = &thread_self()->postponed;
    cursor.interrupted = 0;
    if (!postponed->masked)
        return;
    postponed->masked = false;
    signals_set_mask(postponed->mask);
}
