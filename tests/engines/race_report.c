/* Under strict safety, a store outside the lock that races with a load inside it is reported with
 * the address and the function, file and line of the load. A program with no race gets no report.
 *
 * cases: racy clean
 * modes: native stm shared
 * only: strict
 * expect racy: race reported
 * expect stm clean: elided
 * expect clean: unraced
 */
#include "hazard.h"

static long unguarded;

enum { PEEK_LINE = __LINE__ + 2 };
OUTLINED long peek(void) {
    return *(volatile long *)&unguarded;
}

OUTLINED void sample(void) {
    OK(pthread_mutex_lock(&hot.mutex));
    ledger_read(&hot.ledger);
    const long value = peek();
    delay(1000);
    OK(pthread_mutex_unlock(&hot.mutex));
    CHECK(value >= 0);
}

static void member(int id) {
    const bool racy = is_case("racy");
    for (long round = 0; team_busy(round, id == 0 ? 300 : rounds / 4); round++) {
        if (id != 0) {
            sample();
            continue;
        }
        if (!racy)
            OK(pthread_mutex_lock(&hot.mutex));
        STORE(unguarded, round);
        if (!racy)
            OK(pthread_mutex_unlock(&hot.mutex));
        usleep(1);
    }
}

int main(void) {
    team_run(2, member);
    CHECK(printf("race %p peek race_report.c:%d\n", (void *)&unguarded, PEEK_LINE) > 0);
}
