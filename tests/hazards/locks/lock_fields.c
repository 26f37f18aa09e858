/* Code that asserts that it holds a lock by looking into it finds it held, also when the habit
 * begins late.
 *
 * cases: owner word
 * only: default strict
 * expect: elided lock_use
 */
#include "hazard.h"

OUTLINED int look(const volatile int *field) {
    OK(pthread_mutex_lock(&hot.mutex));
    ledger_read(&hot.ledger);
    const int seen = *field;
    OK(pthread_mutex_unlock(&hot.mutex));
    return seen;
}

static void member(int id) {
    static const int other = 1;
    const int *field = is_case("owner") ? &hot.mutex.__data.__owner : &hot.mutex.__data.__lock;
    (void)id;
    for (long round = 0; round < rounds; round++)
        CHECK(look(round < rounds / 2 ? &other : field) != 0);
}

int main(void) {
    team_run(2, member);
}
