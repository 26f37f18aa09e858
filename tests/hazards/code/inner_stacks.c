/* Sections run on a second stack that is a local array of the thread. The live frames below it are
 * not dead stack: a store there happens once, although a system call follows it.
 *
 * cases: signal_stack coroutine by_hand by_hand_string
 * expect: elided
 */
#include "hazard.h"

#include <signal.h>
#include <ucontext.h>

enum { STACK = 32 * PAGE };

static volatile long *count;

static bool by_string;

static inline void add_one(void) {
    const long sum = *count + 1;
    volatile long *target = count;
    long words = 1;
    if (by_string)
        __asm__ volatile("rep stosq" : "+D"(target), "+c"(words) : "a"(sum) : "memory");
    else
        *target = sum;
}

static void count_sections(void) {
    for (long round = 0; round < rounds; round++) {
        OK(pthread_mutex_lock(&hot.mutex));
        ledger_read(&hot.ledger);
        add_one();
        if (every(512, round))
            CHECK(getpid() > 0);
        OK(pthread_mutex_unlock(&hot.mutex));
    }
}

static void handle(int number) {
    count_sections();
}

static void run_handler(stack_t stack) {
    OK(sigaltstack(&stack, NULL));
    OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = handle, .sa_flags = SA_ONSTACK}, NULL));
    OK(raise(SIGUSR1));
    OK(sigaltstack(&(stack_t){.ss_flags = SS_DISABLE}, NULL));
}

static void run_coroutine(stack_t stack) {
    ucontext_t caller, coroutine;
    OK(getcontext(&coroutine));
    coroutine.uc_stack = stack;
    coroutine.uc_link = &caller;
    makecontext(&coroutine, count_sections, 0);
    OK(swapcontext(&caller, &coroutine));
}

/* As a coroutine library would, with no call that the shim could see. */
static void run_by_hand(stack_t stack) {
    const uintptr_t top = ((uintptr_t)stack.ss_sp + stack.ss_size) / 16 * 16;
    void (*target)(void) = count_sections;
    __asm__ volatile("mov %%rsp, %%rbx; mov %1, %%rsp; call *%0; mov %%rbx, %%rsp"
                     : "+a"(target)
                     : "r"(top)
                     : "rbx", "rcx", "rdx", "rsi", "rdi", "r8", "r9", "r10", "r11", "cc", "memory");
}

static const struct {
    const char *name;
    void (*run)(stack_t stack);
} cases[] = {{"signal_stack", run_handler},
             {"coroutine", run_coroutine},
             {"by_hand", run_by_hand},
             {"by_hand_string", run_by_hand}};

OUTLINED void count_below(stack_t stack) {
    volatile long local = 0;
    count = &local;
    PICK(cases)->run(stack);
    count = NULL;
    CHECK(local == rounds);
}

static void member(int id) {
    char stack[STACK];
    count_below((stack_t){.ss_sp = stack, .ss_size = sizeof stack});
}

int main(void) {
    by_string = is_case("by_hand_string");
    team_run(1, member);
    heat();
}
