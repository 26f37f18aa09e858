/* Where a signal came from, and handing one back to the kernel with its details unchanged. */
#pragma once

#include "shim/section/signal_mask.h"

/* Whether the thread's own instruction raised the signal. Other fault signals are sent by kill()
 * and its kin, by a performance counter, or as a warning of failing memory. */
static inline bool signal_is_real_fault(const siginfo_t *info) {
    enum { TRAP_FROM_PERF = 6 };
    return signal_is_fault(info->si_signo) && info->si_code > 0 &&
           !(info->si_signo == SIGTRAP && info->si_code == TRAP_FROM_PERF) &&
           !(info->si_signo == SIGBUS && info->si_code == BUS_MCEERR_AO);
}

static inline void signal_send_to_self(const siginfo_t *info) {
    sys_call(SYS_rt_tgsigqueueinfo, (uint64_t)sys_call3(SYS_getpid, 0, 0, 0),
             (uint64_t)sys_call3(SYS_gettid, 0, 0, 0), (uint64_t)info->si_signo, (uint64_t)info, 0,
             0);
}

/* Any thread's ID stands for its process here, and the kernel accepts every si_code only with the
 * caller's own. */
static inline void signal_send_to_process(const siginfo_t *info) {
    sys_call3(SYS_rt_sigqueueinfo, (uint64_t)sys_call3(SYS_gettid, 0, 0, 0),
              (uint64_t)info->si_signo, (uint64_t)info);
}
