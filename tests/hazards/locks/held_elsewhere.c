/* While one thread is known to be inside a section, another's try and timed calls fail, and they
 * succeed once it has left. A reader that asks for the write lock fails too.
 *
 * cases: mutex reader writer
 * expect: elided
 */
#include "hazard.h"

enum { PERIOD = 512 };

static const struct timespec long_ago = {.tv_sec = 1};
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;

/* The other thread makes its calls between the two barriers. */
static void stay(bool visited) {
    ledger_read(&hot.ledger);
    if (visited) {
        team_sync();
        team_sync();
    }
}

static void hold_mutex(bool visited) {
    OK(pthread_mutex_lock(&hot.mutex));
    stay(visited);
    OK(pthread_mutex_unlock(&hot.mutex));
}

static void hold_to_read(bool visited) {
    OK(pthread_rwlock_rdlock(&rwlock));
    CHECK(!visited || pthread_rwlock_trywrlock(&rwlock) == EBUSY);
    stay(visited);
    OK(pthread_rwlock_unlock(&rwlock));
}

static void hold_to_write(bool visited) {
    OK(pthread_rwlock_wrlock(&rwlock));
    stay(visited);
    OK(pthread_rwlock_unlock(&rwlock));
}

static void visit_mutex(void) {
    CHECK(pthread_mutex_trylock(&hot.mutex) == EBUSY);
    CHECK(pthread_mutex_timedlock(&hot.mutex, &long_ago) == ETIMEDOUT);
    CHECK(pthread_mutex_clocklock(&hot.mutex, CLOCK_MONOTONIC, &long_ago) == ETIMEDOUT);
}

static void fail_to_write(void) {
    CHECK(pthread_rwlock_trywrlock(&rwlock) == EBUSY);
    CHECK(pthread_rwlock_timedwrlock(&rwlock, &long_ago) == ETIMEDOUT);
    CHECK(pthread_rwlock_clockwrlock(&rwlock, CLOCK_MONOTONIC, &long_ago) == ETIMEDOUT);
}

static void visit_reader(void) {
    fail_to_write();
    OK(pthread_rwlock_tryrdlock(&rwlock));
    OK(pthread_rwlock_unlock(&rwlock));
}

static void visit_writer(void) {
    fail_to_write();
    CHECK(pthread_rwlock_tryrdlock(&rwlock) == EBUSY);
    CHECK(pthread_rwlock_timedrdlock(&rwlock, &long_ago) == ETIMEDOUT);
}

static const struct {
    const char *name;
    void (*hold)(bool visited);
    void (*visit)(void);
} cases[] = {
    {"mutex", hold_mutex, visit_mutex},
    {"reader", hold_to_read, visit_reader},
    {"writer", hold_to_write, visit_writer},
};

static void member(int id) {
    void (*hold)(bool) = PICK(cases)->hold;
    for (long round = 0; id == 0 && round < rounds; round++)
        hold(every(PERIOD, round));
    for (long visit = 0; id == 1 && visit < rounds / PERIOD; visit++) {
        team_sync();
        PICK(cases)->visit();
        team_sync();
    }
}

int main(void) {
    team_run(2, member);
    OK(pthread_mutex_trylock(&hot.mutex));
    OK(pthread_mutex_unlock(&hot.mutex));
    OK(pthread_rwlock_trywrlock(&rwlock));
    OK(pthread_rwlock_unlock(&rwlock));
}
