/* Sections run on a second stack that is a local array of the thread. The live frames below it are
 * not dead stack: a store there happens once, although a system call follows it.
 *
 * cases: signal_stack coroutine
 * expect: elided
 */
#include "hazard.h"

#include <signal.h>
#include <ucontext.h>

enum { STACK = 32 * PAGE };

static volatile long *count;

static void count_sections(void) {
    for (long round = 0; round < rounds; round++) {
        OK(pthread_mutex_lock(&hot.mutex));
        ledger_read(&hot.ledger);
        ++*count;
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

OUTLINED void count_below(stack_t stack) {
    volatile long local = 0;
    count = &local;
    (is_case("coroutine") ? run_coroutine : run_handler)(stack);
    count = NULL;
    CHECK(local == rounds);
}

static void member(int id) {
    char stack[STACK];
    count_below((stack_t){.ss_sp = stack, .ss_size = sizeof stack});
}

int main(void) {
    team_run(1, member);
    heat();
}
