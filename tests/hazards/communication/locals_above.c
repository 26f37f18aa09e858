/* A second thread counts in an atomic local of the function that calls a lock wrapper. Restarts put
 * the wrappers' frames back, and must never put an old count back with them. In the case
 * `varying` one of the frames is of another size in each call.
 *
 * cases: deep varying
 * expect: elided syscall
 */
#include "hazard.h"

enum { RESTART_PERIOD = 50 };

static bool varies, finished;

OUTLINED long lock_1(long token) {
    volatile long kept = token;
    OK(pthread_mutex_lock(&hot.mutex));
    return kept;
}

OUTLINED long lock_varying(long token) {
    volatile long kept[1 + token % 24];
    kept[0] = token;
    return lock_1(token) + kept[0];
}

OUTLINED long lock_2(long token) {
    volatile long kept = token;
    return varies ? lock_varying(token) : lock_1(token) + kept;
}

OUTLINED long lock_3(long token) {
    volatile long kept = token;
    return lock_2(token) + kept;
}

OUTLINED long lock_4(long token) {
    volatile long kept = token;
    return lock_3(token) + kept;
}

OUTLINED void read_through_wrappers(long round) {
    CHECK_SAME(lock_4(round), 4 * round);
    ledger_read(&hot.ledger);
    OK(pthread_mutex_unlock(&hot.mutex));
}

static void *count(void *total) {
    for (long round = 0; round < 4 * rounds; round++) {
        if (every(4, round))
            read_through_wrappers(round);
        ADD(*(long *)total, 1);
    }
    STORE(finished, true);
    return NULL;
}

int main(void) {
    long total = 0;
    varies = is_case("varying");
    pthread_t counter;
    OK(pthread_create(&counter, NULL, count, &total));
    for (long round = 0; round < rounds || !LOAD(finished); round++) {
        /* The same lock call is reached through all the wrappers, or through the last alone. */
        CHECK(lock_1(round) == round);
        ledger_read(&hot.ledger);
        if (every(RESTART_PERIOD, round))
            CHECK(getppid() >= 0);
        OK(pthread_mutex_unlock(&hot.mutex));
        CHECK(lock_2(round) == 2 * round);
        ledger_read(&hot.ledger);
        if (every(RESTART_PERIOD + 1, round))
            CHECK(getppid() >= 0);
        OK(pthread_mutex_unlock(&hot.mutex));
    }
    OK(pthread_join(counter, NULL));
    CHECK(total == 4 * rounds);
}
