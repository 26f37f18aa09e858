#include "shim/section/postponed_signals.h"

#include "base/arena.h"
#include "pic/cache/trampolines.h"
#include "shim/locks/real_functions.h"

#include <alloca.h>

/* SS_AUTODISARM, which the C library's headers lack. */
#define STACK_DISARMS (UINT32_C(1) << 31)

enum { DEFAULT_MXCSR = 0x1f80 };

/* One call of a handler. */
struct delivery {
    struct postponed_signal *signal;
    ucontext_t context;
};

static struct postponed_signal *list_of(struct postponed *postponed) {
    return postponed->many != NULL ? postponed->many : postponed->few;
}

/* Moves the signals to `target`, and gives back any memory that was mapped for them. */
static void move_list(struct postponed *postponed, struct postponed_signal *target) {
    for (uint32_t i = 0; i < postponed->count; i++)
        target[i] = list_of(postponed)[i];
    if (postponed->many != NULL)
        sys_unmap(postponed->many, postponed->room * sizeof *target);
    postponed->many = NULL;
}

bool postponed_add(struct postponed *postponed, const struct postponed_signal *signal) {
    const uint32_t count = postponed->count;
    if (count == (postponed->many != NULL ? postponed->room : LENGTH(postponed->few))) {
        const uint32_t room = 8 * count;
        struct postponed_signal *larger = sys_arena(room * sizeof *larger);
        if (larger == NULL)
            return false;
        move_list(postponed, larger);
        postponed->many = larger;
        postponed->room = room;
    }
    list_of(postponed)[count] = *signal;
    postponed->count = count + 1;
    return true;
}

void postponed_block_others(struct postponed *postponed, ucontext_t *context, bool is_first) {
    uint64_t *mask = context_mask(context);
    /* The outermost frame comes last, and has the program's mask. A fault signal that comes later
     * still finds the mask that this function has left. */
    if (is_first || (*mask | FAULTS | SIGNAL_BIT(SIGKILL) | SIGNAL_BIT(SIGSTOP)) != UINT64_MAX)
        postponed->mask = *mask;
    *mask |= ~FAULTS;
    cursor.interrupted = 1;
}

static void change_signal_stack(const stack_t *stack, stack_t *old) {
    sys_call3(SYS_sigaltstack, (uint64_t)stack, (uint64_t)old, 0);
}

/* Starts with every signal blocked, and does not return. */
static uint32_t enter_handler(uint64_t argument, uint32_t disarms) {
    struct delivery *delivery = (struct delivery *)argument;
    struct postponed_signal *signal = delivery->signal;
    ucontext_t *context = &delivery->context;
    const uint32_t mxcsr = DEFAULT_MXCSR;
    __asm__ volatile("fninit; ldmxcsr %0" ::"m"(mxcsr));
    signals_change_mask(SIG_SETMASK, *context_mask(context) | signal->blocks);
    signals_call_handler(signal->handler, &signal->info, context, signal->info.si_signo);
    if (disarms != 0)
        change_signal_stack(&context->uc_stack, NULL);
    return (uint32_t)real(REAL_SETCONTEXT)((uint64_t)context, 0, 0, 0);
}

/* The handler's context is a real one, of this function: it can be unwound from, changed or
 * resumed. `mask` is the mask in it. */
static __attribute__((noinline)) void deliver(struct postponed_signal *signal, uint64_t mask) {
    typedef int context_getter(ucontext_t *);
    struct delivery delivery = {.signal = signal};
    volatile bool has_run = false;
    ((context_getter *)(uint64_t)real(REAL_GETCONTEXT))(&delivery.context);
    if (has_run)
        return;
    has_run = true;

    stack_t *stack = &delivery.context.uc_stack;
    *context_mask(&delivery.context) = mask;
    stack->ss_flags = SS_DISABLE;
    change_signal_stack(NULL, stack);
    const uint32_t disarms = (uint32_t)stack->ss_flags & STACK_DISARMS;
    if (disarms != 0)
        change_signal_stack(&(stack_t){.ss_flags = SS_DISABLE}, NULL);
    const uint64_t top = ((uint64_t)stack->ss_sp + stack->ss_size) & ~UINT64_C(15);
    if (signal->wants_signal_stack && (stack->ss_flags & (SS_DISABLE | SS_ONSTACK)) == 0)
        trampoline_call_on_stack((uint64_t)&delivery, disarms, enter_handler, (void *)top);
    else
        enter_handler((uint64_t)&delivery, disarms);
    __asm__ volatile("" ::: "memory"); /* no tail call: the context needs this frame */
}

/* The list moves to the stack first. A handler may run sections of its own,
 * fork or never return. */
static COLD void deliver_all(struct postponed *postponed) {
    signals_change_mask(SIG_SETMASK, UINT64_MAX);
    const uint32_t count = postponed->count;
    const uint64_t program_mask = postponed->mask | faults_opened;
    struct postponed_signal *signals = alloca(count * sizeof *signals);
    move_list(postponed, signals);
    postponed->count = 0;
    cursor.interrupted = 0;
    faults_opened = 0;

    for (uint32_t i = 0; i < count; i++) {
        uint64_t mask = program_mask;
        for (uint32_t outer = i + 1; outer < count; outer++)
            mask |= signals[outer].blocks;
        if (i != 0)
            signals_change_mask(SIG_SETMASK, UINT64_MAX);
        deliver(&signals[i], mask);
    }
}

void signals_release(void) {
    struct postponed *postponed = &thread_self()->postponed;
    cursor.interrupted = 0;
    if (postponed->count != 0)
        deliver_all(postponed);
}
