/* A try call, or a timed call that is out of time, fails only if another thread is inside the lock.
 * That thread's section then comes before the caller's next one. So neither a section that goes on
 * to abort nor its commit may be the cause. Sections here conflict, and have many reads to
 * validate.
 *
 * cases: mutex timed c11 spinlock rwlock inner
 * expect: elided
 */
#define DEFAULT_ROUNDS 8000
#include "hazard.h"

#include <threads.h>

enum { WORDS = 1000, TRIES = 32, PERIOD = 4 };

static const struct timespec long_ago = {.tv_sec = 1};
static pthread_mutex_t outer = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t spinlock;
static mtx_t c11;

static volatile long table[WORDS];
static _Alignas(128) volatile long version, finished;
static _Alignas(128) long begun;

static inline void work_slowly(long round) {
    long sum = 0;
    for (long i = 0; i < WORDS; i++)
        sum += table[i];
    sum += version;
    delay(WORDS);
    if (round % PERIOD == 0) {
        version = sum + 1;
        finished = round;
    }
}

/* `interfere` spoils the other thread's section, and returns the last round that has written. */
#define SECTIONS(name, lock, try, unlock)   \
    OUTLINED void work_##name(long round) { \
        OK(lock);                           \
        work_slowly(round);                 \
        OK(unlock);                         \
    }                                       \
    OUTLINED long interfere_##name(void) {  \
        OK(lock);                           \
        const long round = finished;        \
        version = version + 1;              \
        OK(unlock);                         \
        return round;                       \
    }                                       \
    OUTLINED bool try_##name(void) {        \
        if ((try) != 0)                     \
            return false;                   \
        ledger_write(&hot.ledger);          \
        OK(unlock);                         \
        return true;                        \
    }

SECTIONS(mutex, pthread_mutex_lock(&hot.mutex), pthread_mutex_trylock(&hot.mutex),
         pthread_mutex_unlock(&hot.mutex))
SECTIONS(timed, pthread_mutex_lock(&hot.mutex), pthread_mutex_timedlock(&hot.mutex, &long_ago),
         pthread_mutex_unlock(&hot.mutex))
SECTIONS(c11, mtx_lock(&c11), mtx_trylock(&c11), mtx_unlock(&c11))
SECTIONS(spinlock, pthread_spin_lock(&spinlock), pthread_spin_trylock(&spinlock),
         pthread_spin_unlock(&spinlock))
SECTIONS(rwlock, pthread_rwlock_wrlock(&rwlock), pthread_rwlock_tryrdlock(&rwlock),
         pthread_rwlock_unlock(&rwlock))

OUTLINED void work_inner(long round) {
    OK(pthread_mutex_lock(&outer));
    work_mutex(round);
    OK(pthread_mutex_unlock(&outer));
}

static const struct sections {
    const char *name;
    void (*work)(long round);
    long (*interfere)(void);
    bool (*try)(void);
} cases[] = {
    {"mutex", work_mutex, interfere_mutex, try_mutex},
    {"timed", work_timed, interfere_timed, try_timed},
    {"c11", work_c11, interfere_c11, try_c11},
    {"spinlock", work_spinlock, interfere_spinlock, try_spinlock},
    {"rwlock", work_rwlock, interfere_rwlock, try_rwlock},
    {"inner", work_inner, interfere_mutex, try_mutex},
};

static void try_until_refused(const struct sections *sections) {
    for (long i = 0; i < TRIES; i++) {
        const long round = LOAD(begun);
        if (!sections->try()) {
            CHECK(sections->interfere() >= round - round % PERIOD);
            return;
        }
        delay(WORDS / 4);
    }
}

static void member(int id) {
    const struct sections *sections = PICK(cases);
    /* Of an rwlock's sections, only those of the tries may be elided. */
    const long visits = is_case("rwlock") ? rounds / 2 : 1;
    for (long round = 1; team_busy(round, id == 0 ? rounds : visits); round++) {
        if (id == 0) {
            ADD(begun, 1);
            sections->work(round);
        } else {
            delay(random_below(16L * WORDS));
            sections->interfere();
            try_until_refused(sections);
        }
    }
}

int main(void) {
    OK(mtx_init(&c11, mtx_plain));
    OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE));
    team_run(2, member);
}
