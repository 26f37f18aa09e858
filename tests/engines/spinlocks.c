/* A spinlock of the program's own, taken and released inside a section. Under fast safety,
 * sections that share only the spinlock do not conflict, and a thread that takes it without the
 * mutex is still excluded. At the default level they take the lock.
 *
 * cases: exchange compare apart atomic_release kept
 * only: default fast
 * expect: atomic
 * expect default: never_elided
 * instead sandboxed fast exchange: elided=100
 * instead sandboxed fast compare: elided=100
 * instead sandboxed fast apart: elided=25%
 */
#define DEFAULT_ROUNDS 16000

#include "hazard.h"

enum { THREADS = 3 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int spinlock __attribute__((aligned(128)));
static struct ledger ledgers[2] __attribute__((aligned(128)));
static bool compares, swaps_back, keeps;
static long intrusions;

static inline void take(void) {
    AWAIT(compares ? __sync_bool_compare_and_swap(&spinlock, 0, 1)
                   : __atomic_exchange_n(&spinlock, 1, __ATOMIC_ACQUIRE) == 0);
}

static inline void release(void) {
    if (swaps_back)
        CHECK(__atomic_exchange_n(&spinlock, 0, __ATOMIC_SEQ_CST) == 1);
    else
        STORE(spinlock, 0);
}

OUTLINED void write_under_both(struct ledger *ledger) {
    OK(pthread_mutex_lock(&mutex));
    take();
    ledger_write(ledger);
    if (!keeps)
        release();
    OK(pthread_mutex_unlock(&mutex));
    if (keeps)
        release();
}

/* The third thread takes only the spinlock, and writes the others' ledgers for a while. */
static void member(int id) {
    for (long round = 0; id != 2 && round < rounds; round++)
        write_under_both(&ledgers[id]);
    for (long round = 0; id == 2 && round < intrusions; round++) {
        take();
        ledger_write(&ledgers[0]);
        ledger_write(&ledgers[1]);
        release();
        delay(random_below(2048));
    }
}

int main(void) {
    compares = is_case("compare");
    swaps_back = is_case("atomic_release");
    keeps = is_case("kept");
    intrusions = is_case("apart") ? 0 : rounds / 8;
    team_run(THREADS, member);
    ledger_expect(&ledgers[0], rounds + intrusions);
    ledger_expect(&ledgers[1], rounds + intrusions);
    CHECK(spinlock == 0);
}
