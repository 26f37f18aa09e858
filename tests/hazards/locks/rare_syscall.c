/* A system call in one section of a thousand does not cost the lock its elision.
 *
 * expect: elided=80% syscall
 */
#define DEFAULT_ROUNDS 100000
#include "hazard.h"

static void member(int id) {
    (void)id;
    pid_t self = getpid();
    for (long round = 0; round < rounds; round++) {
        OK(pthread_mutex_lock(&hot.mutex));
        ledger_read(&hot.ledger);
        if (every(1000, round))
            CHECK(getpid() == self);
        OK(pthread_mutex_unlock(&hot.mutex));
    }
}

int main(void) {
    team_run(2, member);
}
