#include "shim/signals/handlers.h"

#include "shim/locks/real_functions.h"
#include "shim/section/nontransactional.h"
#include "shim/section/signal_mask.h"
#include "shim/state/process.h"
#include "shim/state/suspend.h"
#include "shim/state/thread.h"
#include "shim/state/thread_registry.h"

#include <ucontext.h>
#include <unistd.h>

/* Set in a stub's entry if the program did not ask for SA_SIGINFO, which the shim adds. */
#define WITHOUT_INFO (UINT64_C(1) << 63)

enum { FIRST_QUEUED = 32, PLACEHOLDER = 0x736c65 };

typedef void handler_function(int, siginfo_t *, void *);

/* An entry never changes once set, so threads and vfork children need no lock to share the table.
 */
static _Atomic uint64_t entries[SIGNAL_STUBS];
static _Atomic bool wrapping;
static void (*give_up)(enum shm_status status);

static bool is_function(uint64_t handler) {
    return handler > (uint64_t)SIG_HOLD && handler != (uint64_t)SIG_ERR;
}

static uint64_t entry_behind(uint64_t handler) {
    const uint64_t offset = handler - (uint64_t)signal_stubs;
    return offset < sizeof signal_stubs ? load_acquire(&entries[offset / SIGNAL_STUB_BYTES]) : 0;
}

/* Stands in for the default action of a fault, so that a section that faults is run again on the
 * real lock and dies there. The signal stays blocked until the interrupted state is back. */
static void die_by_default(int number, siginfo_t *info, void *context) {
    (void)context;
    const uint64_t default_action[4] = {0};
    sys_call(SYS_rt_sigaction, (uint64_t)number, (uint64_t)default_action, 0, 8, 0, 0);
    sys_call(SYS_rt_tgsigqueueinfo, (uint64_t)getpid(), (uint64_t)gettid(), (uint64_t)number,
             (uint64_t)info, 0, 0);
}

static uint64_t unwrapped(uint64_t handler) {
    const uint64_t function = entry_behind(handler) & ~WITHOUT_INFO;
    if (function == (uint64_t)die_by_default)
        return (uint64_t)SIG_DFL;
    return function != 0 ? function : handler;
}

/* Returns the handler itself if it needs no stub, or if none is left, which ends elision. */
static uint64_t wrapped(uint64_t handler, bool wants_info) {
    if (!load_acquire(&wrapping) || !is_function(handler) || entry_behind(handler) != 0)
        return handler;
    const uint64_t entry = wants_info ? handler : handler | WITHOUT_INFO;
    for (uint32_t i = 0; i < SIGNAL_STUBS; i++) {
        uint64_t found = 0;
        if (atomic_compare_exchange_strong(&entries[i], &found, entry) || found == entry)
            return (uint64_t)signal_stubs[i];
    }
    give_up(STATUS_INTERPOSED);
    return handler;
}

static int real_action(int number, const struct sigaction *action, struct sigaction *old) {
    return (int)real(REAL_SIGACTION)((uint64_t)number, (uint64_t)action, (uint64_t)old, 0);
}

static bool is_fault(int number) {
    return number > 0 && number < FIRST_QUEUED && (SIGNAL_BIT(number) & FAULTS) != 0;
}

static bool dies_of_fault(int number, const struct sigaction *action) {
    return load_acquire(&wrapping) && action->sa_handler == SIG_DFL && is_fault(number);
}

/* Comes before the change, so that no sandboxed section is still counting on the handler. */
static void note_handler(int number, uint64_t handler) {
    if (handler != (uint64_t)SIG_IGN || !is_fault(number) || atomic_exchange(&faults_ignored, true))
        return;
    if (load_acquire(&process.eliding)) {
        process_suspend();
        process_resume_flushed();
    }
}

static void wrap_action(int number, struct sigaction *action) {
    note_handler(number, (uint64_t)action->sa_handler);
    if (dies_of_fault(number, action))
        action->sa_sigaction = die_by_default;
    const uint64_t stub =
        wrapped((uint64_t)action->sa_sigaction, (action->sa_flags & SA_SIGINFO) != 0);
    action->sa_sigaction = (handler_function *)stub;
    if (entry_behind(stub) != 0)
        action->sa_flags |= SA_SIGINFO;
}

int signals_action(int number, const struct sigaction *action, struct sigaction *old) {
    struct sigaction copy;
    if (action != NULL) {
        copy = *action;
        wrap_action(number, &copy);
    }
    const int result = real_action(number, action != NULL ? &copy : NULL, old);
    if (result == 0 && old != NULL) {
        if ((entry_behind((uint64_t)old->sa_sigaction) & WITHOUT_INFO) != 0)
            old->sa_flags &= ~SA_SIGINFO;
        old->sa_sigaction = (handler_function *)unwrapped((uint64_t)old->sa_sigaction);
    }
    return result;
}

static void wrap_installed(int number) {
    struct sigaction action;
    if (real_action(number, NULL, &action) != 0)
        return;
    note_handler(number, (uint64_t)action.sa_handler);
    if (!is_function((uint64_t)action.sa_sigaction) && !dies_of_fault(number, &action))
        return;
    wrap_action(number, &action);
    real_action(number, &action, NULL);
}

uint64_t signals_set(int number, uint64_t handler, uint64_t second, uint64_t third,
                     uint32_t which) {
    (void)second;
    (void)third;
    note_handler(number, handler);
    signals_doubt_mask();
    const uint64_t stub = wrapped(handler, false);
    const uint64_t old = (uint64_t)real(which)((uint64_t)number, stub, 0, 0);
    if ((stub != handler || handler == (uint64_t)SIG_DFL) && old != (uint64_t)SIG_ERR)
        wrap_installed(number);
    return unwrapped(old);
}

bool signals_wrap_all(void (*stop)(enum shm_status status)) {
    give_up = stop;
    store_release(&wrapping, true);
    for (int number = 1; number < NSIG; number++)
        wrap_installed(number);
    return load_relaxed(&entries[SIGNAL_STUBS - 1]) == 0;
}

void signals_stop_wrapping(void) {
    if (!atomic_exchange(&wrapping, false))
        return;
    for (int number = 1; number < FIRST_QUEUED; number++) {
        struct sigaction action;
        if (is_fault(number) && signals_action(number, NULL, &action) == 0 &&
            action.sa_handler == SIG_DFL)
            real_action(number, &action, NULL);
    }
}

void signals_note_raw_action(const uint64_t *action) {
    if (load_acquire(&wrapping) && is_function(action[0]) && entry_behind(action[0]) == 0)
        give_up(STATUS_INTERPOSED);
}

/* The kernel has just put a one-shot handler back to the default, though it has not run yet. */
static void rearm(int number, uint32_t stub) {
    struct sigaction action;
    if (real_action(number, NULL, &action) == 0 &&
        ((uint32_t)action.sa_flags & SA_RESETHAND) != 0 && action.sa_handler == SIG_DFL) {
        action.sa_sigaction = (handler_function *)(uint64_t)signal_stubs[stub];
        real_action(number, &action, NULL);
    }
}

static void postpone(struct thread *thread, int number, siginfo_t *info, ucontext_t *context) {
    struct postponed *postponed = &thread->postponed;
    uint64_t *mask = (uint64_t *)&context->uc_sigmask;
    signals_set_mask(UINT64_MAX);
    if (!postponed->masked)
        postponed->mask = *mask;
    postponed->masked = true;
    *mask |= ~FAULTS | SIGNAL_BIT(number);
    cursor.interrupted = 1;

    /* A queued signal would go to the back of its queue, so a placeholder goes there instead. */
    if (number >= FIRST_QUEUED && postponed->first.si_signo == 0) {
        postponed->first = *info;
        info->si_errno = PLACEHOLDER;
    }
    sys_call(SYS_rt_tgsigqueueinfo, process.segment->header.pid, (uint64_t)thread->id,
             (uint64_t)number, (uint64_t)info, 0, 0);
}

/* Until the placeholder comes, each delivery stands for the one before it. */
static void restore_order(struct postponed *postponed, siginfo_t *info) {
    const siginfo_t arrived = *info;
    *info = postponed->first;
    postponed->first = arrived;
    if (arrived.si_errno == PLACEHOLDER)
        postponed->first.si_signo = 0;
}

static void abandon(ucontext_t *context, enum reason reason) {
    nontransactional_cancel();
    context->uc_mcontext.gregs[REG_RIP] = (greg_t)section_abort;
    context->uc_mcontext.gregs[REG_RDI] = reason;
}

/* Where a section can neither wait nor stop: in the allocator, which may be blocked on a thread
 * that needs this signal handled, and at a fault with nothing left to undo. */
static void run_in_section(struct thread *thread, handler_function *handler, int number,
                           siginfo_t *info, void *context) {
    const uint8_t phase = cursor.phase;
    phase_set(PHASE_UNKNOWN);
    if (thread->section.in_allocator)
        section_undo_private(&thread->section);
    handler(number, info, context);
    cursor.interrupted = 1;
    phase_set(phase);
}

/* If a signal stack lies inside the thread's own, what is below rsp there is not dead. */
static bool is_on_inner_stack(const struct thread *thread, const ucontext_t *context) {
    const uint64_t low = (uint64_t)context->uc_stack.ss_sp;
    const uint64_t here = (uint64_t)__builtin_frame_address(0);
    return here - low < context->uc_stack.ss_size && range_holds(thread->section.stack, here, 1);
}

void signals_deliver(int number, siginfo_t *info, void *context, uint32_t stub) {
    handler_function *handler = (handler_function *)(load_acquire(&entries[stub]) & ~WITHOUT_INFO);
    struct thread *thread = thread_self_checked();
    if (thread != NULL && thread->postponed.first.si_signo == number)
        restore_order(&thread->postponed, info);
    if (thread == NULL || cursor.phase <= PHASE_IDLE) {
        if (thread != NULL && context != NULL && is_on_inner_stack(thread, context))
            thread_exclude(REASON_STACK);
        signals_doubt_mask();
        handler(number, info, context);
        signals_doubt_mask();
        return;
    }

    if (info->si_signo != number) /* signal() has yet to ask for the details */
        *info = (siginfo_t){.si_signo = number};
    const bool fault = (SIGNAL_BIT(number) & FAULTS) != 0 && info->si_code > 0;
    const bool can_abort = cursor.phase == PHASE_RUNNING && !thread->attempt.committed;
    if (thread->section.in_allocator || (fault && !can_abort) ||
        (cursor.phase == PHASE_ENTERING && !load_relaxed(&process.eliding))) {
        run_in_section(thread, handler, number, info, context);
        return;
    }
    ucontext_t *state = context;
    if (!fault)
        postpone(thread, number, info, state);
    rearm(number, stub);
    if (fault || pic_can_abort_at((uint64_t)state->uc_mcontext.gregs[REG_RIP]))
        abandon(state, fault ? REASON_FAULT : REASON_SIGNAL);
}
