/* A value that changes outside the lock while sections read it is noticed, and the lock stays
 * checked. Fast safety is not looking.
 *
 * only: default strict
 * expect shared: race checked
 * expect stm strict: race checked
 */
#include "hazard.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static long ticks;

/* Nearly all of the reader's time is between the two loads, so the value changes there whether the
 * threads run side by side or take turns on one core. */
OUTLINED void sample(void) {
    OK(pthread_mutex_lock(&mutex));
    long first = LOAD(ticks);
    delay(1000);
    long second = LOAD(ticks);
    OK(pthread_mutex_unlock(&mutex));
    CHECK(first <= second);
}

static void member(int id) {
    for (long round = 0; team_busy(round, id == 0 ? 1000 : 2 * rounds); round++) {
        if (id == 0) {
            STORE(ticks, round);
            usleep(1);
        } else {
            sample();
        }
    }
}

int main(void) {
    team_run(2, member);
}
