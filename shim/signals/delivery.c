/* Keeps signal handlers out of sections. A signal that arrives during one is postponed, the section
 * is abandoned, and the handler runs once the thread is back at its lock call. A fault just
 * abandons the section: the program's own code then raises it again. */
#include "shim/section/nontransactional.h"
#include "shim/section/own_profiler.h"
#include "shim/section/postponed_signals.h"
#include "shim/signals/actions.h"
#include "shim/signals/blocked_faults.h"
#include "shim/signals/send.h"
#include "shim/state/process.h"
#include "shim/state/thread_registry.h"

/* A signal as a stub has received it. */
struct arrival {
    siginfo_t *info;
    ucontext_t *context;
    int number;
    uint32_t stub;
};

/* Whether the program has blocked the signal, which then arrived only because the shim has not. */
static bool is_unwanted(const struct arrival *arrival) {
    return (faults_opened & SIGNAL_BIT(arrival->number)) != 0;
}

static void run_now(const struct arrival *arrival) {
    const int number = arrival->number;
    if (is_unwanted(arrival))
        blocked_fault_handle(number, arrival->info, arrival->context);
    else
        signals_call_handler(action_take(arrival->stub, number), arrival->info, arrival->context,
                             number);
}

/* Where a section can neither wait nor stop: in the allocator, which may be blocked on a thread
 * that needs this signal handled, and at a fault with nothing left to undo. */
static void run_in_section(struct thread *thread, const struct arrival *arrival, bool is_fault) {
    struct postponed *postponed = &thread->postponed;
    const uint8_t phase = cursor.phase;
    phase_set(PHASE_UNKNOWN);
    if (thread->section.in_allocator)
        section_undo_private(&thread->section);
    if (postponed->count != 0) { /* they go first, since this handler may never return */
        struct postponed_signal signal = {.info.si_signo = arrival->number};
        signals_change_mask(SIG_SETMASK, UINT64_MAX);
        action_describe(arrival->stub, &signal);
        postponed_block_others(postponed, arrival->context, false);
        const uint64_t mask = *context_mask(arrival->context) = postponed->mask;
        const uint64_t opened = faults_opened;
        signals_release();
        faults_opened = opened;
        signals_change_mask(SIG_SETMASK, mask | signal.blocks);
    }
    run_now(arrival);
    if (is_fault) /* a signal that came now would be postponed, with this handler's mask */
        signals_change_mask(SIG_SETMASK, UINT64_MAX);
    cursor.interrupted = 1;
    phase_set(phase);
}

/* `entered` is the mask with which the kernel started the stub. */
static void postpone(struct postponed *postponed, const struct arrival *arrival, uint64_t entered) {
    struct postponed_signal signal = {.info = *arrival->info, .handler = blocked_fault_handle};
    if (!is_unwanted(arrival)) {
        if (!action_describe(arrival->stub, &signal) && postponed->count == 0)
            signal.blocks = entered;
        signal.handler = action_take(arrival->stub, arrival->number);
    }
    if (!postponed_add(postponed, &signal))
        signal_send_to_self(arrival->info);
}

static void abandon(ucontext_t *context, enum reason reason) {
    nontransactional_cancel();
    pic_abort_on_return(context, reason);
}

static void interrupt(struct thread *thread, const struct arrival *arrival, bool is_fault) {
    struct postponed *postponed = &thread->postponed;
    ucontext_t *context = arrival->context;
    const uint64_t entered = signals_change_mask(SIG_SETMASK, UINT64_MAX);
    const bool is_first = postponed->count == 0;
    if (!is_fault)
        postpone(postponed, arrival, entered);
    if (postponed->count != 0)
        postponed_block_others(postponed, context, is_first);
    if (is_fault || pic_can_abort_at((uint64_t)context->uc_mcontext.gregs[REG_RIP]))
        abandon(context, is_fault ? REASON_FAULT : REASON_SIGNAL);
}

void signals_deliver(int number, siginfo_t *info, void *context, uint32_t stub) {
    const struct action action = action_behind(stub);
    if (context == NULL) { /* the program has read the kernel's action, and calls it */
        action.handler(number, info, context);
        return;
    }
    if (!signal_is_real_fault(info))
        own_profiler_note_signal(number, info->si_code, action.handler, action.wants_info);
    const struct arrival arrival = {info, context, number, stub};
    struct thread *thread = thread_self_checked();
    const uint8_t phase = thread != NULL ? cursor.phase : PHASE_UNKNOWN;
    /* An idle thread that still has postponed signals is just about to run them. */
    if (phase == PHASE_UNKNOWN ||
        (phase == PHASE_IDLE && (thread->postponed.count == 0 || signal_is_real_fault(info)))) {
        run_now(&arrival);
        return;
    }

    if (info->si_signo != number) /* signal() has yet to ask for the details */
        *info = (siginfo_t){.si_signo = number};
    const bool is_fault = signal_is_real_fault(info);
    const bool can_abort = phase == PHASE_RUNNING && !thread->attempt.committed;
    if (thread->section.in_allocator || (is_fault && !can_abort) ||
        (phase == PHASE_ENTERING && !load_relaxed(&process.eliding)))
        run_in_section(thread, &arrival, is_fault);
    else
        interrupt(thread, &arrival, is_fault);
}
