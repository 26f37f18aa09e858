#include "shim/signals/blocked_faults.h"

#include "shim/locks/real_functions.h"
#include "shim/signals/actions.h"
#include "shim/signals/send.h"

enum { QUIET_MICROSECONDS = 1000, MOST_NAPS = 100 };

/* The thread for which each fault signal was last queued. Its details do not say whether it was
 * meant for one thread or for the process. */
static _Atomic uint64_t queued_for[SIGSYS + 1];

static _Atomic uint32_t times_handed_back;

static bool is_for_this_thread(const siginfo_t *info) {
    uint64_t self = thread_pointer(); /* which is its pthread_t */
    if (info->si_code == SI_QUEUE)
        return atomic_compare_exchange_strong(&queued_for[info->si_signo], &self, 0);
    return info->si_code == SI_TKILL || info->si_code > 0;
}

void blocked_fault_handle(int number, siginfo_t *info, void *context) {
    if (signal_is_real_fault(info)) {
        action_die(number, info, context);
        return;
    }
    signals_change_mask(SIG_BLOCK, SIGNAL_BIT(number));
    *context_mask(context) |= SIGNAL_BIT(number);
    signals_doubt_mask();
    if (is_for_this_thread(info))
        signal_send_to_self(info);
    else
        signal_send_to_process(info);
    add_relaxed(&times_handed_back, 1);
}

/* Each thread that has the signal open takes it once and hands it back, and for that moment it is
 * not pending. The sender might look at once, so it waits until that has stopped. */
static void await_last_hand_back(void) {
    for (uint32_t naps = 0; naps < MOST_NAPS; naps++) {
        const uint32_t before = load_relaxed(&times_handed_back);
        sys_nap(QUIET_MICROSECONDS);
        if (load_relaxed(&times_handed_back) == before)
            return;
    }
}

int blocked_fault_watch_send(uint64_t target, int number, uint64_t value, uint64_t unused,
                             uint32_t which) {
    (void)unused;
    const bool matters = signal_is_fault(number) && load_relaxed(&faults_ever_opened);
    const bool is_for_thread = which == REAL_PTHREAD_SIGQUEUE;
    if (matters)
        atomic_store(&queued_for[number], is_for_thread ? target : 0);
    const int result = (int)real(which)(target, (uint64_t)number, value, 0);
    if (matters && !is_for_thread && result == 0)
        await_last_hand_back();
    return result;
}
