/* auto mode finds by itself that a contended lock gains from elision, and keeps eliding it. Two
 * threads do nothing but add up a table under the lock. In the case `writers` each section also
 * stores its sum, which only an engine of stm mode can elide.
 *
 * cases: mutex rwlock spinlock writers
 * modes: native auto
 * expect auto default: elided=50%
 * expect auto strict: elided=1%
 */
#define DEFAULT_ROUNDS 100000
#include "hazard.h"

enum { WORDS = 64, PACE = 256 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t spinlock;
static volatile long table[WORDS] __attribute__((aligned(128)));
static struct { volatile long sum; } __attribute__((aligned(128))) results[2];
static struct { long round; } __attribute__((aligned(128))) progress[2];

/* Most of the time goes on multiplications with no branch, which cost the same under every plan. */
static long add_up(void) {
    long sum = 0;
    for (int i = 0; i < WORDS; i += 8) {
        long one = table[i];
        __asm__(".rept 64; imul %0, %0; .endr" : "+r"(one) : : "cc");
        sum += one;
    }
    return sum;
}

static long under_mutex(int id) {
    OK(pthread_mutex_lock(&mutex));
    const long sum = add_up();
    OK(pthread_mutex_unlock(&mutex));
    return sum;
}

static long under_rwlock(int id) {
    OK(pthread_rwlock_rdlock(&rwlock));
    const long sum = add_up();
    OK(pthread_rwlock_unlock(&rwlock));
    return sum;
}

static long under_spinlock(int id) {
    OK(pthread_spin_lock(&spinlock));
    const long sum = add_up();
    OK(pthread_spin_unlock(&spinlock));
    return sum;
}

static long with_store(int id) {
    OK(pthread_mutex_lock(&mutex));
    results[id].sum = add_up();
    OK(pthread_mutex_unlock(&mutex));
    return results[id].sum;
}

static const struct {
    const char *name;
    long (*section)(int id);
} cases[] = {
    {"mutex", under_mutex},
    {"rwlock", under_rwlock},
    {"spinlock", under_spinlock},
    {"writers", with_store},
};

/* A thread waits for a partner that has lost its core, since alone it has nothing to gain. */
static void member(int id) {
    long (*section)(int) = PICK(cases)->section;
    for (long round = 0; round < rounds; round++) {
        CHECK(section(id) == WORDS / 8);
        if (every(PACE, round)) {
            STORE(progress[id].round, round);
            AWAIT(LOAD(progress[1 - id].round) >= round - PACE);
        }
    }
}

int main(void) {
    OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE));
    for (int i = 0; i < WORDS; i++)
        table[i] = 1;
    team_run(2, member);
}
