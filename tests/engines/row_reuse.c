/* A lock call that has found its lock's row is delayed, and meanwhile the row passes to a lock that
 * is not elided. If the caller remembered that as its own lock's plan, its later calls would take
 * the real lock without waiting for elided sections.
 *
 * The delay is a wait for a holder, in which a signal handler takes the other lock. The locks are
 * picked to compete for the same rows.
 *
 * modes: native shared
 * expect: elided policy
 */
#include "shim/state/lock_table.h"

#define PAGE HAZARD_PAGE /* the shim has a constant of the same name */
#include "hazard.h"

#include <signal.h>
#include <sle.h>

enum { WARM_UP = 2000, UPDATES = 100, IDLE_MICROSECONDS = 150000, STEPS = 1000 };

static pthread_mutex_t pool[(TABLE_WAYS + 1) * SHM_LOCKS];
static pthread_mutex_t *rivals[TABLE_WAYS + 1];
static struct ledger ledger;
static long handled, updated;

static void pick_rivals(void) {
    long found = 0;
    for (long i = 0; i < COUNT(pool) && found < COUNT(rivals); i++)
        if (table_bucket((uint64_t)&pool[i]) == table_bucket((uint64_t)pool))
            rivals[found++] = &pool[i];
    CHECK(found == COUNT(rivals));
}

OUTLINED long imbalance(pthread_mutex_t *mutex) {
    OK(pthread_mutex_lock(mutex));
    delay(STEPS);
    const long difference = ledger.credit - ledger.debit;
    OK(pthread_mutex_unlock(mutex));
    return difference;
}

/* One call path, whoever calls it. */
OUTLINED void audit(pthread_mutex_t *mutex, long times) {
    for (long i = 0; i < times; i++)
        CHECK(imbalance(mutex) == 0);
}

/* A thread remembers a plan only for a row that it uses often. */
static void take_row(int number) {
    (void)number;
    for (long i = 0; i < WARM_UP; i++) {
        OK(pthread_mutex_lock(rivals[TABLE_WAYS]));
        OK(pthread_mutex_unlock(rivals[TABLE_WAYS]));
    }
    STORE(handled, 1);
}

static void be_delayed(void) {
    audit(rivals[0], WARM_UP);
    team_sync();
    team_sync();
    audit(rivals[0], 1);
    team_sync();
    team_sync();
    for (long i = 0; i < UPDATES; i++) {
        usleep(100);
        OK(pthread_mutex_lock(rivals[0]));
        ledger.credit = ledger.credit + 1;
        usleep(50);
        ledger.debit = ledger.debit + 1;
        OK(pthread_mutex_unlock(rivals[0]));
    }
    STORE(updated, 1);
}

static void delay_and_audit(void) {
    team_sync();
    for (long i = 1; i < TABLE_WAYS; i++)
        audit(rivals[i], 1);
    OK(pthread_mutex_lock(rivals[0]));
    team_sync();
    usleep(IDLE_MICROSECONDS);
    OK(pthread_kill(team.threads[0], SIGUSR1));
    AWAIT(LOAD(handled));
    OK(pthread_mutex_unlock(rivals[0]));
    team_sync();
    audit(rivals[0], WARM_UP);
    team_sync();
    while (!LOAD(updated))
        audit(rivals[0], 1);
}

static void member(int id) {
    if (id == 0)
        be_delayed();
    else
        delay_and_audit();
}

int main(void) {
    pick_rivals();
    sle_never_elide(rivals[TABLE_WAYS]);
    OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = take_row}, NULL));
    team_run(2, member);
}
