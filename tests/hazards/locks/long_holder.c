/* A reader that arrives while the lock is held for long is still elided, and sees what the holder
 * wrote. A signal handler may run sections of its own while the reader waits.
 *
 * cases: plain signals
 * expect: syscall
 * expect shared plain: elided=600
 * expect shared signals: elided=1400
 */
#define DEFAULT_ROUNDS 400
#include "hazard.h"

#include <signal.h>

static struct account other = ACCOUNT_INITIALIZER;
static long held, finished, handled;

static void handle(int number) {
    (void)number;
    account_read(&other);
    ADD(handled, 1);
}

OUTLINED long read_credit(void) {
    OK(pthread_mutex_lock(&hot.mutex));
    ledger_read(&hot.ledger);
    const long credit = hot.ledger.credit;
    OK(pthread_mutex_unlock(&hot.mutex));
    return credit;
}

static void hold(long round) {
    OK(pthread_mutex_lock(&hot.mutex));
    usleep(1);
    STORE(held, round);
    usleep(100);
    if (is_case("signals")) {
        OK(pthread_kill(team.threads[1], SIGUSR1));
        AWAIT(LOAD(handled) == round);
    }
    ledger_write(&hot.ledger);
    OK(pthread_mutex_unlock(&hot.mutex));
}

static void member(int id) {
    /* These alone are too few for the expectations. */
    for (long round = 0; id == 1 && round < rounds; round++) {
        CHECK(read_credit() == 0);
        if (is_case("signals"))
            account_read(&other);
    }
    team_sync();
    for (long round = 1; round <= rounds; round++) {
        if (id == 0) {
            hold(round);
            AWAIT(LOAD(finished) == round);
        } else {
            AWAIT(LOAD(held) == round);
            CHECK(read_credit() == round);
            STORE(finished, round);
        }
    }
}

int main(void) {
    CHECK(signal(SIGUSR1, handle) == SIG_DFL);
    team_run(2, member);
    ledger_expect(&hot.ledger, rounds);
}
