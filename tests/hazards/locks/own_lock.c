/* A thread inside a section finds that its lock is held, however it asks. In shared mode an rwlock
 * stops eliding write locks once it has been asked for a read lock, so one thread runs alone first:
 * it gets its answers before that, however the host schedules it.
 *
 * cases: trylock timedlock destroy spin_trylock wrlock rdlock c11_trylock
 * expect: elided lock_use
 * instead counting fast trylock: elided nesting
 * instead counting fast timedlock: elided nesting
 * instead counting fast spin_trylock: elided nesting
 * instead counting fast c11_trylock: elided nesting
 */
#include "hazard.h"

#include <threads.h>

static const struct timespec long_ago = {.tv_sec = 1};
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t spinlock;
static mtx_t c11;

static void ask_trylock(bool ask) {
    OK(pthread_mutex_lock(&hot.mutex));
    ledger_read(&hot.ledger);
    CHECK(!ask || pthread_mutex_trylock(&hot.mutex) == EBUSY);
    OK(pthread_mutex_unlock(&hot.mutex));
}

static void ask_timedlock(bool ask) {
    OK(pthread_mutex_lock(&hot.mutex));
    ledger_read(&hot.ledger);
    CHECK(!ask || pthread_mutex_timedlock(&hot.mutex, &long_ago) == ETIMEDOUT);
    OK(pthread_mutex_unlock(&hot.mutex));
}

static void ask_destroy(bool ask) {
    OK(pthread_mutex_lock(&hot.mutex));
    ledger_read(&hot.ledger);
    CHECK(!ask || pthread_mutex_destroy(&hot.mutex) == EBUSY);
    OK(pthread_mutex_unlock(&hot.mutex));
}

static void ask_spin_trylock(bool ask) {
    OK(pthread_spin_lock(&spinlock));
    ledger_read(&hot.ledger);
    CHECK(!ask || pthread_spin_trylock(&spinlock) == EBUSY);
    OK(pthread_spin_unlock(&spinlock));
}

static void ask_wrlock(bool ask) {
    OK(pthread_rwlock_wrlock(&rwlock));
    ledger_read(&hot.ledger);
    CHECK(!ask || pthread_rwlock_wrlock(&rwlock) == EDEADLK);
    OK(pthread_rwlock_unlock(&rwlock));
}

static void ask_rdlock(bool ask) {
    OK(pthread_rwlock_wrlock(&rwlock));
    ledger_read(&hot.ledger);
    CHECK(!ask || pthread_rwlock_rdlock(&rwlock) == EDEADLK);
    CHECK(!ask || pthread_rwlock_tryrdlock(&rwlock) == EBUSY);
    OK(pthread_rwlock_unlock(&rwlock));
}

static void ask_c11_trylock(bool ask) {
    OK(mtx_lock(&c11));
    ledger_read(&hot.ledger);
    CHECK(!ask || mtx_trylock(&c11) == thrd_busy);
    OK(mtx_unlock(&c11));
}

static const struct {
    const char *name;
    void (*section)(bool ask);
} cases[] = {
    {"trylock", ask_trylock},           {"timedlock", ask_timedlock}, {"destroy", ask_destroy},
    {"spin_trylock", ask_spin_trylock}, {"wrlock", ask_wrlock},       {"rdlock", ask_rdlock},
    {"c11_trylock", ask_c11_trylock},
};

static void member(int id) {
    (void)id;
    void (*section)(bool) = PICK(cases)->section;
    for (long round = 0; round < rounds; round++)
        section(every(512, round));
}

int main(void) {
    OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE));
    OK(mtx_init(&c11, mtx_plain));
    team_run(1, member);
    team_run(2, member);
}
