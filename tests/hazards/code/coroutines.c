/* Sections on a stack that the program made itself, and sections that switch to one and back.
 *
 * cases: on_coroutine switch_inside
 * expect on_coroutine: stack
 * expect switch_inside: elided syscall
 */
#include "hazard.h"

#include <ucontext.h>

enum { STACK = 32 * PAGE, PERIOD = 512 };

static __thread ucontext_t thread_context, coroutine_context;

static void use_account(void) {
    account_use(&hot, rounds);
}

static void write_and_yield(void) {
    for (;;) {
        ledger_write(&hot.ledger);
        OK(swapcontext(&coroutine_context, &thread_context));
    }
}

static void create(void (*body)(void)) {
    OK(getcontext(&coroutine_context));
    coroutine_context.uc_stack =
        (stack_t){.ss_sp = map_pages(STACK, MAP_PRIVATE), .ss_size = STACK};
    coroutine_context.uc_link = &thread_context;
    makecontext(&coroutine_context, body, 0);
}

static void on_coroutine(int id) {
    (void)id;
    create(use_account);
    OK(swapcontext(&thread_context, &coroutine_context));
}

static void switch_inside(int id) {
    (void)id;
    create(write_and_yield);
    for (long round = 0; round < rounds; round++) {
        OK(pthread_mutex_lock(&hot.mutex));
        ledger_read(&hot.ledger);
        if (every(PERIOD, round))
            OK(swapcontext(&thread_context, &coroutine_context));
        OK(pthread_mutex_unlock(&hot.mutex));
    }
}

int main(void) {
    bool inside = is_case("switch_inside");
    team_run(2, inside ? switch_inside : on_coroutine);
    ledger_expect(&hot.ledger, 2 * (rounds / (inside ? PERIOD : WRITE_PERIOD)));
}
