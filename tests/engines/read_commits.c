/* Under strict safety a section stores to its thread's own data under the real lock. Two that do so
 * under a read lock both get it, and must not wait for each other to withdraw.
 *
 * modes: native serial
 * only: strict
 * expect: elided busy<100
 */
#include "hazard.h"

static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static __thread volatile long entries;

static void member(int id) {
    (void)id;
    long round = 0;
    for (; team_busy(round, rounds); round++) {
        OK(pthread_rwlock_rdlock(&rwlock));
        ledger_read(&hot.ledger);
        entries = round + 1;
        OK(pthread_rwlock_unlock(&rwlock));
    }
    CHECK(entries == round);
}

int main(void) {
    team_run(2, member);
}
