#include "shim/section/signal_mask.h"

#include "shim/state/thread_registry.h"

_Thread_local volatile uint64_t faults_opened;
_Atomic bool faults_ever_opened;
_Atomic bool faults_ignored;

static bool is_pending(uint64_t signals) {
    uint64_t pending = UINT64_MAX;
    sys_call3(SYS_rt_sigpending, (uint64_t)&pending, sizeof pending, 0);
    return (pending & signals) != 0;
}

static COLD void open_faults(struct thread *thread) {
    /* When a coroutine returns, the C library changes the mask by a call that the shim cannot see.
     * Sections do not run on a coroutine's stack anyway. */
    if (!range_holds(thread->section.stack, (uint64_t)__builtin_frame_address(0), 1))
        return;
    /* This comes first, so that a signal that arrives from here on can overrule it. */
    thread->fault_mask = FAULTS_OPEN;
    const uint64_t blocked = signals_change_mask(SIG_BLOCK, 0) & FAULTS;
    if (blocked == 0)
        return;
    if (is_pending(blocked)) {
        thread->fault_mask = FAULTS_BLOCKED;
        return;
    }
    if (!load_relaxed(&faults_ever_opened))
        atomic_store(&faults_ever_opened, true);
    faults_opened |= blocked;
    signals_change_mask(SIG_UNBLOCK, blocked);
}

bool signals_catch_faults(struct thread *thread) {
    if (unlikely(load_relaxed(&faults_ignored)))
        thread->fault_mask = FAULTS_BLOCKED;
    else if (unlikely(thread->fault_mask == FAULTS_DOUBTED))
        open_faults(thread);
    return thread->fault_mask == FAULTS_OPEN;
}

void signals_doubt_mask(void) {
    struct thread *thread = thread_self_checked();
    if (thread != NULL)
        thread->fault_mask = FAULTS_DOUBTED;
}

void signals_show_mask(void) {
    if (faults_opened != 0)
        signals_yield_mask();
}

void signals_yield_mask(void) {
    if (faults_opened != 0)
        signals_change_mask(SIG_BLOCK, faults_opened);
    faults_opened = 0;
    signals_doubt_mask();
    /* The caller is an allocator or a non-transactional block. The section must not go on. */
    if (cursor.phase == PHASE_RUNNING)
        cursor.interrupted = 1;
}

/* If a signal stack lies inside the thread's own, what is below rsp there is not dead. */
static bool is_on_inner_stack(const ucontext_t *context) {
    const struct thread *thread = thread_self_checked();
    const uint64_t low = (uint64_t)context->uc_stack.ss_sp;
    const uint64_t here = (uint64_t)__builtin_frame_address(0);
    return thread != NULL && here - low < context->uc_stack.ss_size &&
           range_holds(thread->section.stack, here, 1);
}

/* The interrupted code gets back both the kernel's mask and `faults_opened` as it had them. It may
 * be halfway through changing them, or be the start of another handler. */
void signals_call_handler(signal_handler *handler, siginfo_t *info, ucontext_t *context,
                          int number) {
    uint64_t *mask = context_mask(context);
    const uint64_t opened = faults_opened;
    const uint64_t unblocked = opened & ~*mask;
    if (is_on_inner_stack(context))
        thread_exclude(REASON_STACK);
    *mask |= opened;
    signals_yield_mask();
    handler(number, info, context);
    signals_yield_mask();
    faults_opened = opened & *mask;
    *mask &= ~unblocked;
}
