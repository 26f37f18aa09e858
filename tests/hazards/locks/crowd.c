/* Writers on a lock that many threads use queue up and keep readers out in shifts. That takes as
 * many CPUs as threads, so this program claims to have them. It also loses threads in the queue all
 * the time, as a large host seldom would.
 *
 * cases: mutex rwlock recursive
 * expect: elided
 * instead counting fast recursive: nesting
 */
#define DEFAULT_ROUNDS 10000

#include "hazard.h"

enum { THREADS = 12 };

static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static long writes;

int sched_getaffinity(pid_t pid, size_t size, cpu_set_t *set) {
    memset(set, UINT8_MAX, size);
    return 0;
}

static void use_rwlock(bool writing) {
    if (writing) {
        OK(pthread_rwlock_wrlock(&rwlock));
        ledger_write(&hot.ledger);
    } else {
        OK(pthread_rwlock_rdlock(&rwlock));
        ledger_read(&hot.ledger);
    }
    OK(pthread_rwlock_unlock(&rwlock));
}

static void use_mutex(bool writing) {
    (writing ? account_write : account_read)(&hot);
}

static void use_twice(bool writing) {
    OK(pthread_mutex_lock(&hot.mutex));
    use_mutex(writing);
    account_read(&hot);
    OK(pthread_mutex_unlock(&hot.mutex));
}

static const struct {
    const char *name;
    void (*use)(bool writing);
} cases[] = {{"mutex", use_mutex}, {"rwlock", use_rwlock}, {"recursive", use_twice}};

static void member(int id) {
    void (*use)(bool) = PICK(cases)->use;
    long round = 0;
    for (; team_busy(round, rounds); round++) {
        use(every(4, round));
        if (every(256, round))
            usleep(1);
    }
    ADD(writes, round / 4);
}

int main(void) {
    if (is_case("recursive"))
        hot.mutex = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    team_run(THREADS, member);
    ledger_expect(&hot.ledger, writes);
}
