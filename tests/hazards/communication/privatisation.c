/* A block that was unlinked under the lock is overwritten and unmapped outside it. No reader may
 * see that, even with every signal blocked.
 *
 * cases: plain signals_blocked
 * expect: elided
 * expect auto default: elided=1%
 */
#include "hazard.h"

#include <signal.h>

enum { WORDS = 16, LIVE = 0x11, DEAD = 0x22 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static volatile long *linked;

static void fill(volatile long *block, long value) {
    for (int i = 0; i < WORDS; i++)
        block[i] = value;
}

OUTLINED void replace(void) {
    volatile long *fresh = map_pages(PAGE, MAP_PRIVATE);
    fill(fresh, LIVE);
    OK(pthread_mutex_lock(&mutex));
    volatile long *old = linked;
    linked = fresh;
    OK(pthread_mutex_unlock(&mutex));
    if (old) {
        fill(old, DEAD);
        OK(munmap((void *)old, PAGE));
    }
}

OUTLINED void inspect(void) {
    OK(pthread_mutex_lock(&mutex));
    volatile long *block = linked;
    jitter();
    for (int i = 0; i < WORDS; i++)
        CHECK_SAME(block[i], LIVE);
    OK(pthread_mutex_unlock(&mutex));
}

static void member(int id) {
    for (long round = 0; team_busy(round, id == 0 ? rounds / 16 : rounds); round++) {
        if (id == 0)
            replace();
        else
            inspect();
    }
}

int main(void) {
    if (is_case("signals_blocked")) {
        sigset_t all;
        OK(sigfillset(&all));
        OK(pthread_sigmask(SIG_BLOCK, &all, NULL));
    }
    replace();
    team_run(3, member);
}
