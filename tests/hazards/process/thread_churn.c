/* Thousands of short-lived threads leak neither memory nor their places in the table of threads.
 * Each also takes the lock from a key's destructor, as it ends.
 *
 * expect: elided=50%
 */
#include "hazard.h"

enum { TEAM = 8, SECTIONS = 4 * WRITE_PERIOD, SLACK_KIB = 1024 };

static pthread_key_t key;

static void on_exit_of_thread(void *account) {
    account_write(account);
}

static void member(int id) {
    (void)id;
    OK(pthread_setspecific(key, &hot));
    account_use(&hot, SECTIONS);
}

static void churn(long teams) {
    for (long i = 0; i < teams; i++)
        team_run(TEAM, member);
}

int main(void) {
    OK(pthread_key_create(&key, on_exit_of_thread));
    long teams = rounds / 600;
    churn(teams);
    long before = resident_kib();
    churn(4 * teams);
    CHECK(resident_kib() <= before + SLACK_KIB);
    ledger_expect(&hot.ledger, 5 * teams * TEAM * (SECTIONS / WRITE_PERIOD + 1));
}
