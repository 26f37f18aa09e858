/* While a reader is inside, no writer is. So a second reader's try succeeds, whether the writer is
 * blocked or keeps trying. On a lock that prefers writers, only a blocked one makes it fail.
 *
 * cases: blocked trying timed preferred_trying preferred_blocked
 * expect: elided
 */
#include "hazard.h"

enum { PERIOD = 2048, VISITS = 200 };

static const struct timespec long_ago = {.tv_sec = 1};
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static long reader_inside, writer_coming, guest_gone;

static void host(long meeting) {
    for (long round = 0; round < PERIOD; round++) {
        OK(pthread_rwlock_rdlock(&rwlock));
        ledger_read(&hot.ledger);
        if (every(PERIOD, round)) {
            STORE(reader_inside, meeting);
            while (LOAD(guest_gone) != meeting)
                usleep(50);
        }
        OK(pthread_rwlock_unlock(&rwlock));
    }
}

static void write_once(long meeting) {
    AWAIT(LOAD(reader_inside) == meeting);
    usleep(100); /* so that the guest is awake, and waiting */
    STORE(writer_coming, meeting);
    if (is_case("timed"))
        while (pthread_rwlock_timedwrlock(&rwlock, &long_ago) != 0)
            jitter();
    else if (strstr(case_name, "trying") != NULL)
        while (pthread_rwlock_trywrlock(&rwlock) != 0)
            jitter();
    else
        OK(pthread_rwlock_wrlock(&rwlock));
    ledger_write(&hot.ledger);
    OK(pthread_rwlock_unlock(&rwlock));
}

static bool visit(void) {
    if (pthread_rwlock_tryrdlock(&rwlock) != 0)
        return false;
    ledger_read(&hot.ledger);
    OK(pthread_rwlock_unlock(&rwlock));
    return true;
}

static void guest(long meeting) {
    while (LOAD(writer_coming) != meeting)
        sched_yield();
    if (is_case("preferred_blocked"))
        AWAIT(!visit());
    else
        for (long i = 0; i < VISITS; i++)
            CHECK(visit());
    STORE(guest_gone, meeting);
}

static void member(int id) {
    void (*const parts[])(long meeting) = {host, write_once, guest};
    for (long meeting = 1; meeting <= rounds / PERIOD; meeting++) {
        parts[id](meeting);
        team_sync();
    }
}

int main(void) {
    if (strstr(case_name, "preferred") != NULL)
        rwlock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    team_run(3, member);
    ledger_expect(&hot.ledger, rounds / PERIOD);
}
