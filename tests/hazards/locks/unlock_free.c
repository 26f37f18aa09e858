/* glibc lets a program unlock a free mutex, so that stays harmless, also inside a section of
 * another lock. Each thread has its own locks, because the stray unlock would release a holder.
 *
 * cases: outside inside
 * expect: elided
 */
#include "hazard.h"

static struct account accounts[2] = {ACCOUNT_INITIALIZER, ACCOUNT_INITIALIZER};

OUTLINED void read_and_unlock(pthread_mutex_t *stray) {
    OK(pthread_mutex_lock(&hot.mutex));
    ledger_read(&hot.ledger);
    if (stray)
        OK(pthread_mutex_unlock(stray));
    OK(pthread_mutex_unlock(&hot.mutex));
}

static void member(int id) {
    struct account *own = &accounts[id];
    bool inside = is_case("inside");
    for (long batch = 0; batch < rounds / WRITE_PERIOD; batch++) {
        account_use(own, WRITE_PERIOD);
        if (inside)
            read_and_unlock(every(16, batch) ? &own->mutex : NULL);
        else
            OK(pthread_mutex_unlock(&own->mutex));
    }
    ledger_expect(&own->ledger, rounds / WRITE_PERIOD);
}

int main(void) {
    team_run(2, member);
}
