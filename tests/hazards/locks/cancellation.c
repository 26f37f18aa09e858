/* A thread that is cancelled in a condition wait holds the mutex again in its clean-up handler.
 *
 * expect: elided wait
 */
#include "hazard.h"

enum { PERIOD = 512 };

static pthread_cond_t never = PTHREAD_COND_INITIALIZER;
static bool last_round;

static void clean_up(void *unused) {
    (void)unused;
    CHECK(pthread_mutex_trylock(&hot.mutex) == EBUSY);
    ledger_write(&hot.ledger);
    OK(pthread_mutex_unlock(&hot.mutex));
}

OUTLINED void section(bool wait) {
    OK(pthread_mutex_lock(&hot.mutex));
    ledger_read(&hot.ledger);
    if (wait)
        for (;;)
            OK(pthread_cond_wait(&never, &hot.mutex));
    OK(pthread_mutex_unlock(&hot.mutex));
}

static void *victim(void *unused) {
    pthread_cleanup_push(clean_up, NULL);
    for (long round = 0; round < PERIOD; round++) {
        STORE(last_round, every(PERIOD, round));
        section(every(PERIOD, round));
    }
    pthread_cleanup_pop(0);
    return unused;
}

static void cancel_one(void) {
    pthread_t thread;
    void *result = NULL;
    STORE(last_round, false);
    OK(pthread_create(&thread, NULL, victim, NULL));
    AWAIT(LOAD(last_round));
    OK(pthread_cancel(thread));
    OK(pthread_join(thread, &result));
    CHECK(result == PTHREAD_CANCELED);
}

static void member(int id) {
    if (id == 0) {
        for (long i = 0; i < rounds / PERIOD; i++)
            cancel_one();
        team_done();
        return;
    }
    for (long round = 0; team_busy(round, rounds); round++)
        account_read(&hot);
}

int main(void) {
    team_run(2, member);
    ledger_expect(&hot.ledger, rounds / PERIOD);
}
