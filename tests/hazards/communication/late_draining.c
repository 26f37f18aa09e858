/* As draining.c, but the draining section reads shared data too, and the pointer first changes when
 * both paths have long been elided. The section must still wait.
 *
 * only: default strict
 * expect: elided
 */
#include "hazard.h"

enum { LIVE = 0x11, DEAD = 0x22 };

static volatile long blocks[2] = {LIVE, LIVE};
static volatile long *current = &blocks[0];

OUTLINED void inspect(void) {
    OK(pthread_mutex_lock(&hot.mutex));
    volatile long *block = LOAD(current);
    delay(500);
    long value = *block;
    OK(pthread_mutex_unlock(&hot.mutex));
    CHECK(value == LIVE);
}

static void member(int id) {
    for (long round = 0; team_busy(round, rounds); round++) {
        if (id != 0) {
            inspect();
            continue;
        }
        const bool swaps = round > rounds / 2;
        if (swaps) {
            blocks[(round + 1) % 2] = LIVE;
            STORE(current, &blocks[(round + 1) % 2]);
        }
        account_read(&hot);
        if (swaps)
            blocks[round % 2] = DEAD;
        delay(500);
    }
}

int main(void) {
    team_run(2, member);
}
