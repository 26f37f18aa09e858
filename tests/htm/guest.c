/* The program of test_mode.py. Each case first runs its sections until their paths have run in
 * software, and only then does the unusual thing, which so meets a transaction. */
#define DEFAULT_ROUNDS 10

#include "tests/hazards/hazard.h"

#include <signal.h>
#include <sys/time.h>
#include <threads.h>

enum { WARM_UP = 64, WAYS = 8, SLOW = 3000 };

static const struct timespec long_ago = {.tv_sec = 1};
static pthread_mutex_t checking = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_mutex_t recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static pthread_mutex_t other = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_cond_t condition = PTHREAD_COND_INITIALIZER;
static pthread_spinlock_t spinlock;
static mtx_t c11;
static struct ledger ledger;
static long writes;

/* Sections that each write the ledger once. */

static void plain(bool unusual) {
    OK(pthread_mutex_lock(&checking));
    ledger_write(&ledger);
    OK(pthread_mutex_unlock(&checking));
}

static void forms(bool unusual) {
    static long turn;
    if (++turn % 4 == 0) {
        OK(mtx_lock(&c11));
        ledger_write(&ledger);
        OK(mtx_unlock(&c11));
    } else if (turn % 4 == 1) {
        OK(pthread_spin_trylock(&spinlock));
        ledger_write(&ledger);
        OK(pthread_spin_unlock(&spinlock));
    } else if (turn % 4 == 2) {
        OK(pthread_rwlock_wrlock(&rwlock));
        ledger_write(&ledger);
        OK(pthread_rwlock_unlock(&rwlock));
    } else {
        OK(pthread_mutex_timedlock(&checking, &long_ago));
        ledger_write(&ledger);
        OK(pthread_mutex_unlock(&checking));
    }
}

static void atomic(bool unusual) {
    static long count;
    OK(pthread_mutex_lock(&checking));
    ADD(count, 1);
    ledger_write(&ledger);
    OK(pthread_mutex_unlock(&checking));
}

static void stray_unlock(bool unusual) {
    OK(pthread_mutex_lock(&checking));
    CHECK(!unusual || pthread_mutex_unlock(&other) == EPERM);
    ledger_write(&ledger);
    OK(pthread_mutex_unlock(&checking));
    CHECK(pthread_mutex_unlock(&checking) == EPERM);
}

static void nesting(bool unusual) {
    OK(pthread_mutex_lock(&recursive));
    OK(pthread_mutex_trylock(&recursive));
    OK(pthread_rwlock_rdlock(&rwlock));
    OK(pthread_rwlock_rdlock(&rwlock));
    ledger_write(&ledger);
    OK(pthread_rwlock_unlock(&rwlock));
    OK(pthread_mutex_unlock(&recursive));
    OK(pthread_mutex_unlock(&recursive));
    ledger_read(&ledger);
    OK(pthread_rwlock_unlock(&rwlock));
    CHECK(pthread_mutex_unlock(&recursive) == EPERM);
}

/* The inner lock has no row, so the transaction takes it for real and commits with it held. */
static void hand_over(bool unusual) {
    OK(pthread_mutex_lock(&checking));
    ledger_write(&ledger);
    CHECK(!unusual || pthread_mutex_lock(&other) == 0);
    OK(pthread_mutex_unlock(&checking));
    CHECK(!unusual || pthread_mutex_unlock(&other) == 0);
}

static void asking(bool (*refused)(void), bool unusual) {
    OK(pthread_mutex_lock(&checking));
    ledger_write(&ledger);
    CHECK_SAME(!unusual || refused(), true);
    OK(pthread_mutex_unlock(&checking));
}

static bool try_fails(void) {
    return pthread_mutex_trylock(&checking) == EBUSY;
}

static bool lock_fails(void) {
    return pthread_mutex_lock(&checking) == EDEADLK;
}

static bool destroy_fails(void) {
    return pthread_mutex_destroy(&checking) == EBUSY;
}

static bool wait_times_out(void) {
    return pthread_cond_timedwait(&condition, &checking, &long_ago) == ETIMEDOUT;
}

static bool system_call_works(void) {
    return getppid() > 0;
}

static void looks_at_owner(bool unusual) {
    OK(pthread_mutex_lock(&checking));
    ledger_write(&ledger);
    writes -= LOAD(checking.__data.__owner) == 0;
    OK(pthread_mutex_unlock(&checking));
}

static const struct solo {
    const char *name;
    void (*section)(bool unusual);
    bool (*refused)(void);
} solos[] = {
    {"plain", plain},
    {"fork", plain},
    {"signals", plain},
    {"forms", forms},
    {"atomic", atomic},
    {"stray_unlock", stray_unlock},
    {"nesting", nesting},
    {"hand_over", hand_over},
    {"looks_at_owner", looks_at_owner},
    {"trylock", .refused = try_fails},
    {"relock", .refused = lock_fails},
    {"destroy", .refused = destroy_fails},
    {"wait", .refused = wait_times_out},
    {"syscall", .refused = system_call_works},
};

static void alone(int id) {
    const struct solo *solo = PICK(solos);
    const long warm_up = is_case("forms") ? 4 * WARM_UP : WARM_UP;
    for (long round = -warm_up; round < rounds; round++, writes++) {
        const bool unusual = round > 0 && every(2, round);
        if (solo->refused != NULL)
            asking(solo->refused, unusual);
        else
            solo->section(unusual);
    }
}

/* Threads that meet: small sections, and slow ones that cannot run in hardware. */

static bool uses_rwlock;

#define ENTER(how) OK(uses_rwlock ? pthread_rwlock_##how(&rwlock) : pthread_mutex_lock(&checking))
#define LEAVE() OK(uses_rwlock ? pthread_rwlock_unlock(&rwlock) : pthread_mutex_unlock(&checking))

/* More lines than one set of a cache holds. */
OUTLINED void overflow(void) {
    volatile char lines[4 * WAYS][PAGE];
    for (int i = 0; i < COUNT(lines); i++)
        lines[i][0] = 0;
}

OUTLINED void small_write(void) {
    ENTER(wrlock);
    ledger_write(&ledger);
    LEAVE();
}

OUTLINED void small_read(void) {
    ENTER(rdlock);
    ledger_read(&ledger);
    LEAVE();
}

OUTLINED void large_read(void) {
    ENTER(rdlock);
    overflow();
    const long credit = ledger.credit;
    delay(SLOW);
    CHECK_SAME(ledger.debit, credit);
    LEAVE();
}

OUTLINED void large_write(void) {
    ENTER(wrlock);
    overflow();
    const long credit = ledger.credit;
    ledger.credit = credit + 1;
    delay(SLOW);
    ledger.debit = credit + 1;
    LEAVE();
}

OUTLINED void system_write(void) {
    ENTER(wrlock);
    const long credit = ledger.credit;
    ledger.credit = credit + 1;
    getppid();
    delay(SLOW);
    ledger.debit = credit + 1;
    LEAVE();
}

static void together(int id) {
    long done = 0;
    for (long round = 0; team_busy(round, WARM_UP + rounds); round++) {
        if (id == 0 || is_case("small")) {
            small_write();
            small_read();
            done++;
        } else {
            large_read();
            delay(SLOW);
            large_write();
            delay(SLOW);
            system_write();
            delay(SLOW);
            done += 2;
        }
    }
    ADD(writes, done);
}

/* A handler that came in the middle of a section would see it half done. */
static void on_alarm(int number) {
    if (pthread_mutex_trylock(&checking) != 0)
        return;
    ledger_read(&ledger);
    OK(pthread_mutex_unlock(&checking));
}

static void start_alarms(void) {
    sigset_t alarm;
    sigemptyset(&alarm);
    sigaddset(&alarm, SIGALRM);
    OK(sigaction(SIGALRM, &(struct sigaction){.sa_handler = on_alarm, .sa_flags = SA_RESTART},
                 NULL));
    team_start(1, alone);
    OK(pthread_sigmask(SIG_BLOCK, &alarm, NULL));
    OK(setitimer(ITIMER_REAL, &(struct itimerval){{0, 10000}, {0, 10000}}, NULL));
}

int main(void) {
    OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE));
    OK(mtx_init(&c11, mtx_plain));
    uses_rwlock = is_case("rwlock");
    if (is_case("signals"))
        start_alarms();
    else if (uses_rwlock || is_case("mutex") || is_case("small"))
        team_start(2, together);
    else
        team_start(1, alone);
    team_join();
    const pid_t child = is_case("fork") ? fork() : -1;
    if (child == 0)
        team_run(1, alone);
    CHECK(child <= 0 || wait_for(child) == 0);
    ledger_expect(&ledger, writes);
}
