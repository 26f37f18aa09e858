/* A mutex, an rwlock and a spinlock nest in one section, while writers take the inner ones alone.
 * A lock that can never be elided is still taken for real inside an elidable one.
 *
 * cases: private robust_inside
 * expect private: elided=50%
 * expect robust_inside: nesting lock_kind
 * instead counting fast private: elided nesting
 */
#include "hazard.h"

static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t spinlock;
static struct ledger under_rwlock, under_spinlock;
static struct account inner;

OUTLINED void read_all(void) {
    OK(pthread_mutex_lock(&hot.mutex));
    ledger_read(&hot.ledger);
    account_read(&inner);
    OK(pthread_rwlock_rdlock(&rwlock));
    OK(pthread_spin_lock(&spinlock));
    ledger_read(&under_spinlock);
    OK(pthread_spin_unlock(&spinlock));
    OK(pthread_mutex_unlock(&hot.mutex));
    ledger_read(&under_rwlock);
    OK(pthread_rwlock_unlock(&rwlock));
}

OUTLINED void write_each(void) {
    account_write(&hot);
    account_write(&inner);
    OK(pthread_rwlock_wrlock(&rwlock));
    ledger_write(&under_rwlock);
    OK(pthread_rwlock_unlock(&rwlock));
    OK(pthread_spin_lock(&spinlock));
    ledger_write(&under_spinlock);
    OK(pthread_spin_unlock(&spinlock));
}

static void member(int id) {
    (void)id;
    for (long round = 0; round < rounds; round++)
        (every(WRITE_PERIOD, round) ? write_each : read_all)();
}

int main(void) {
    pthread_mutexattr_t attributes;
    OK(pthread_mutexattr_init(&attributes));
    if (is_case("robust_inside"))
        OK(pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST));
    OK(pthread_mutex_init(&inner.mutex, &attributes));
    OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE));

    team_run(2, member);
    const struct ledger *all[] = {&hot.ledger, &inner.ledger, &under_rwlock, &under_spinlock};
    for (int i = 0; i < COUNT(all); i++)
        ledger_expect(all[i], 2 * (rounds / WRITE_PERIOD));
}
