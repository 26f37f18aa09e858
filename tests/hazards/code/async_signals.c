/* A handler that interrupts a section sees the program's own addresses. Its stores are never
 * undone, even to a thread-local variable that the section changes too, and it can take another
 * lock. That goes for a handler that is installed through syscall() too.
 *
 * cases: sigaction signal late_handler raw
 * expect: elided signal
 */
#include "hazard.h"

#include <dlfcn.h>
#include <signal.h>
#include <sys/syscall.h>

enum { SIGNALS = 200, WARM_UP = 5000 };

static __thread long ticks;
static long handled;
static void *interrupted;
static bool warm;
static struct account handler_account = ACCOUNT_INITIALIZER;

/* One instruction, so that a signal cannot split it. */
static void tick(void) {
    __asm__ volatile("incq %0" : "+m"(ticks) : : "cc");
}

static void handle(int number) {
    CHECK(number == SIGUSR1);
    tick();
    account_write(&handler_account);
    STORE(handled, handled + 1);
}

static void handle_with_context(int number, siginfo_t *info, void *context) {
    CHECK(info->si_code == SI_TKILL);
    memcpy(&interrupted, &((ucontext_t *)context)->uc_mcontext.gregs[REG_RIP], sizeof interrupted);
    handle(number);
}

/* Borrows the C library's flags and return code from an action that it has installed. */
static void install_raw(void) {
    struct {
        void (*handler)(int, siginfo_t *, void *);
        uint64_t flags, restorer, mask;
    } action;
    OK(sigaction(SIGUSR2, &(struct sigaction){.sa_handler = SIG_IGN}, NULL));
    OK(syscall(SYS_rt_sigaction, SIGUSR2, NULL, &action, sizeof action.mask));
    action.handler = handle_with_context;
    action.flags |= SA_SIGINFO;
    OK(syscall(SYS_rt_sigaction, SIGUSR1, &action, NULL, sizeof action.mask));
}

static void install(void) {
    struct sigaction action = {.sa_sigaction = handle_with_context, .sa_flags = SA_SIGINFO};
    if (is_case("signal"))
        CHECK(signal(SIGUSR1, handle) == SIG_DFL);
    else
        OK(sigaction(SIGUSR1, &action, NULL));
}

static void sender(void) {
    AWAIT(LOAD(warm));
    if (is_case("late_handler"))
        install();
    if (is_case("raw"))
        install_raw();
    for (long sent = 1; sent <= SIGNALS; sent++) {
        OK(pthread_kill(team.threads[0], SIGUSR1));
        AWAIT(LOAD(handled) == sent);
        Dl_info image;
        CHECK(!interrupted || dladdr(interrupted, &image));
        usleep(1);
    }
    team_done();
}

/* Spends nearly all of its time inside sections. */
static void target(void) {
    long round = 0;
    for (; team_busy(round, rounds); round++) {
        OK(pthread_mutex_lock(&hot.mutex));
        tick();
        ledger_read(&hot.ledger);
        delay(400);
        OK(pthread_mutex_unlock(&hot.mutex));
        STORE(warm, round >= WARM_UP || round >= rounds - 1);
    }
    CHECK(ticks == round + SIGNALS);
}

static void member(int id) {
    (id == 0 ? target : sender)();
}

int main(void) {
    if (is_case("sigaction") || is_case("signal"))
        install();
    team_run(2, member);
    ledger_expect(&handler_account.ledger, SIGNALS);
}
