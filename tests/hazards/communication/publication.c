/* A block is filled outside the lock and linked under it. Readers see all of it.
 *
 * expect: elided
 * expect auto default: elided=1%
 */
#include "hazard.h"

enum { WORDS = 24 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static volatile long blocks[2][WORDS];
static volatile long *linked = blocks[0];
static long linked_version;

OUTLINED void publish(long version) {
    volatile long *block = blocks[version % 2];
    for (int i = 0; i < WORDS; i++)
        block[i] = version;
    OK(pthread_mutex_lock(&mutex));
    CHECK_SAME(linked_version, version - 1);
    linked = block;
    linked_version = version;
    OK(pthread_mutex_unlock(&mutex));
}

OUTLINED void inspect(void) {
    OK(pthread_mutex_lock(&mutex));
    for (int i = WORDS - 1; i >= 0; i--)
        CHECK_SAME(linked[i], linked_version);
    OK(pthread_mutex_unlock(&mutex));
}

static void member(int id) {
    for (long round = 0; team_busy(round, rounds); round++) {
        if (id == 0)
            publish(round + 1);
        else
            inspect();
        jitter();
    }
}

int main(void) {
    team_run(3, member);
}
