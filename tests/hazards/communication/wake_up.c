/* Set a flag, lock and unlock, notify. The waiter tests the flag under the lock, so it either sees
 * the flag or is asleep in time for the notification. A lost wake-up is a hang.
 *
 * expect: elided empty
 */
#include "hazard.h"

enum { PERIOD = 32 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t changed = PTHREAD_COND_INITIALIZER;
static long asked, flag;

OUTLINED void wait_until(long wanted) {
    OK(pthread_mutex_lock(&mutex));
    while (LOAD(flag) < wanted) {
        jitter();
        OK(pthread_cond_wait(&changed, &mutex));
    }
    OK(pthread_mutex_unlock(&mutex));
    CHECK(LOAD(flag) == wanted);
}

static void waiter(void) {
    for (long round = 0; round < rounds; round++) {
        long wanted = (round + 1) / PERIOD;
        STORE(asked, wanted);
        wait_until(wanted);
    }
}

static void notifier(void) {
    for (long value = 1; value <= rounds / PERIOD; value++) {
        AWAIT(LOAD(asked) == value);
        jitter();
        STORE(flag, value);
        OK(pthread_mutex_lock(&mutex));
        OK(pthread_mutex_unlock(&mutex));
        OK(pthread_cond_signal(&changed));
    }
}

static void member(int id) {
    (id == 0 ? waiter : notifier)();
}

int main(void) {
    team_run(2, member);
}
