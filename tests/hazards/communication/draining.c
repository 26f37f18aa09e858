/* An empty section waits for all earlier ones: swap a pointer, lock and unlock, reuse the old
 * block. Behind the wrapper, empty sections and readers share one return address.
 *
 * cases: direct wrapper
 * expect: elided empty
 * expect auto default: elided=1%
 */
#include "hazard.h"

enum { LIVE = 0x11, DEAD = 0x22 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static volatile long blocks[2] = {LIVE, DEAD};
static volatile long *current = &blocks[0];

OUTLINED void wrapper_lock(void) {
    OK(pthread_mutex_lock(&mutex));
}

OUTLINED void wrapper_unlock(void) {
    OK(pthread_mutex_unlock(&mutex));
}

OUTLINED void drain_directly(void) {
    OK(pthread_mutex_lock(&mutex));
    OK(pthread_mutex_unlock(&mutex));
}

OUTLINED void drain_through_wrapper(void) {
    wrapper_lock();
    wrapper_unlock();
}

OUTLINED void inspect(void) {
    wrapper_lock();
    volatile long *block = LOAD(current);
    jitter();
    long value = *block;
    wrapper_unlock();
    CHECK(value == LIVE);
}

static void member(int id) {
    void (*drain)(void) = is_case("wrapper") ? drain_through_wrapper : drain_directly;
    for (long round = 0; team_busy(round, rounds); round++) {
        if (id != 0) {
            inspect();
            continue;
        }
        blocks[(round + 1) % 2] = LIVE;
        STORE(current, &blocks[(round + 1) % 2]);
        drain();
        blocks[round % 2] = DEAD;
        jitter();
    }
}

int main(void) {
    team_run(3, member);
}
