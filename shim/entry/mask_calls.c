/* Calls that show the signal mask, change it or pass it on. See shim/section/signal_mask.h. */
#include "shim/entry/exports.h"
#include "shim/section/signal_mask.h"
#include "shim/signals/actions.h"
#include "shim/state/thread_registry.h"

#include <setjmp.h>

/* A signal frame with AVX-512 state, and the shim's handler. The kernel itself refuses a stack that
 * is too small for a process that uses AMX. */
enum { SMALLEST_SIGNAL_STACK = 5120 };

/* The program may have a signal stack that no signal would ever have used. */
static void watch_signal_stack(const stack_t *stack) {
    if (stack != NULL && (stack->ss_flags & SS_DISABLE) == 0 &&
        stack->ss_size < SMALLEST_SIGNAL_STACK)
        thread_exclude(REASON_SIGNAL);
}

static void show_mask_if(bool is_used) {
    if (is_used)
        signals_show_mask();
}

static void before_exec(void) {
    signals_before_exec();
    signals_show_mask();
}

void watch_mask_call(const uint64_t *arguments, uint32_t which) {
    switch (which) {
    case REAL_SIGALTSTACK:
        watch_signal_stack((const stack_t *)arguments[0]);
        break;
    case REAL_SIGLONGJMP:
    case REAL_LONGJMP:
    case REAL_BSD_LONGJMP:
    case REAL_LONGJMP_CHK:
        if (((const struct __jmp_buf_tag *)arguments[0])->__mask_was_saved != 0)
            signals_yield_mask();
        break;
    case REAL_SIGSETJMP:
        show_mask_if((int)arguments[1] != 0);
        break;
    case REAL_PPOLL:
    case REAL_PPOLL_CHK:
        show_mask_if(arguments[3] != 0);
        break;
    case REAL_EPOLL_PWAIT:
    case REAL_EPOLL_PWAIT2:
        show_mask_if(arguments[4] != 0);
        break;
    case REAL_PSELECT:
        show_mask_if(arguments[5] != 0);
        break;
    default:
        if (which >= REAL_FIRST_EXEC && which <= REAL_LAST_EXEC)
            before_exec();
        else if (which >= REAL_FIRST_MASK_CHANGE && which <= REAL_LAST_MASK_CHANGE)
            signals_yield_mask();
        else
            signals_show_mask();
    }
}

void watch_mask_system_call(uint64_t number, const uint64_t *arguments) {
    switch (number) {
    case SYS_sigaltstack:
        watch_signal_stack((const stack_t *)arguments[0]);
        break;
    case SYS_rt_sigprocmask:
        signals_yield_mask();
        break;
    case SYS_execve:
    case SYS_execveat:
        before_exec();
        break;
    case SYS_ppoll:
        show_mask_if(arguments[3] != 0);
        break;
    case SYS_epoll_pwait:
    case SYS_epoll_pwait2:
        show_mask_if(arguments[4] != 0);
        break;
    case SYS_pselect6:
    case SYS_rt_sigsuspend:
    case SYS_rt_sigpending:
    case SYS_rt_sigtimedwait:
    case SYS_clone:
    case SYS_clone3:
    case SYS_fork:
    case SYS_vfork:
        signals_show_mask();
        break;
    default:
        break;
    }
}
