/* A thread with no lock watches a count that is a local of its owner. The owner's sections raise it
 * and now and then restart. It must never be seen to go back.
 *
 * only: default strict
 * expect: elided syscall
 */
#include "hazard.h"

static long *shown;

OUTLINED void raise_count(long *count, bool restart) {
    OK(pthread_mutex_lock(&hot.mutex));
    ledger_read(&hot.ledger);
    delay(200);
    STORE(*count, *count + 1);
    delay(200);
    if (restart)
        CHECK(getpid() > 0);
    OK(pthread_mutex_unlock(&hot.mutex));
}

static void member(int id) {
    long count = 0;
    if (id == 0)
        shown = &count;
    team_sync();
    for (long round = 0; id == 0 && round < rounds; round++)
        raise_count(&count, every(16, round));
    for (long last = 0; id != 0 && last < rounds;) {
        const long seen = LOAD(*shown);
        CHECK(seen >= last);
        last = seen;
    }
    team_sync();
    if (id == 0)
        shown = NULL;
}

int main(void) {
    team_run(2, member);
}
