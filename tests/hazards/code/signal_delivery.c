/* Signals that arrive during sections keep their meaning. Queued ones come once each and in order,
 * a one-shot handler runs once, and the thread's mask is its own.
 *
 * cases: queued one_shot
 * expect: elided signal
 */
#include "hazard.h"

#include <signal.h>

enum { BURSTS = 100, BURST = 5, WARM_UP = 5000 };

static long handled;
static bool warm;

static void handle(int number, siginfo_t *info, void *context) {
    const sigset_t *interrupted_mask = &((ucontext_t *)context)->uc_sigmask;
    CHECK(info->si_code == SI_QUEUE && info->si_errno == 0 && info->si_pid == getpid());
    CHECK(info->si_value.sival_int == handled);
    CHECK(sigismember(interrupted_mask, SIGUSR2) && !sigismember(interrupted_mask, SIGTERM));
    STORE(handled, handled + 1);
}

static void sender(void) {
    const bool once = is_case("one_shot");
    const int number = once ? SIGUSR1 : SIGRTMIN;
    const struct sigaction action = {.sa_sigaction = handle,
                                     .sa_flags = SA_SIGINFO | (once ? (int)SA_RESETHAND : 0)};
    AWAIT(LOAD(warm));
    for (int burst = 0, sent = 0; burst < BURSTS; burst++) {
        struct sigaction old;
        OK(sigaction(number, &action, &old));
        CHECK(once || burst == 0 ? old.sa_handler == SIG_DFL : old.sa_sigaction == handle);
        for (int i = 0; i < (once ? 1 : BURST); i++)
            OK(pthread_sigqueue(team.threads[0], number, (union sigval){.sival_int = sent++}));
        AWAIT(LOAD(handled) == sent);
        usleep(1);
    }
    team_done();
}

static void target(void) {
    sigset_t mask;
    OK(sigemptyset(&mask));
    OK(sigaddset(&mask, SIGUSR2));
    OK(pthread_sigmask(SIG_SETMASK, &mask, NULL));
    for (long round = 0; team_busy(round, rounds); round++) {
        OK(pthread_mutex_lock(&hot.mutex));
        ledger_read(&hot.ledger);
        delay(400);
        OK(pthread_mutex_unlock(&hot.mutex));
        STORE(warm, round >= WARM_UP || round >= rounds - 1);
    }
    OK(pthread_sigmask(SIG_SETMASK, NULL, &mask));
    for (int number = 1; number <= SIGRTMAX; number++)
        CHECK((sigismember(&mask, number) == 1) == (number == SIGUSR2));
}

static void member(int id) {
    (id == 0 ? target : sender)();
}

int main(void) {
    team_run(2, member);
}
