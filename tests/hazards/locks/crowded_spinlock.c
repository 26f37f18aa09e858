/* More threads than CPUs use a spinlock whose holder often loses its CPU, so that waiters yield.
 *
 * expect: elided
 */
#define DEFAULT_ROUNDS 3000
#include "hazard.h"

enum { THREADS = 6, YIELD_PERIOD = 1000 };

static pthread_spinlock_t spinlock;
static struct ledger ledger;

OUTLINED void write_slowly(void) {
    OK(pthread_spin_lock(&spinlock));
    const long credit = ++ledger.credit;
    OK(sched_yield());
    ledger.debit = credit;
    OK(pthread_spin_unlock(&spinlock));
}

static void member(int id) {
    (void)id;
    for (long round = 0; round < rounds; round++) {
        OK(pthread_spin_lock(&spinlock));
        ledger_read(&ledger);
        OK(pthread_spin_unlock(&spinlock));
        if (every(YIELD_PERIOD, round))
            write_slowly();
    }
}

int main(void) {
    team_spread(0); /* and the team inherits that one CPU */
    OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE));
    team_run(THREADS, member);
    ledger_expect(&ledger, THREADS * (rounds / YIELD_PERIOD));
}
