/* A spinlock of the program's own, taken and released inside a section. Sections that share only
 * the spinlock do not conflict, and a thread that takes it without the mutex is still excluded.
 *
 * cases: exchange compare apart atomic_release kept
 * expect: atomic
 * instead sandboxed exchange: elided=100
 * instead sandboxed compare: elided=100
 * instead sandboxed apart: elided=50%
 */
#define DEFAULT_ROUNDS 16000

#include "hazard.h"

enum { THREADS = 3 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static int spinlock __attribute__((aligned(128)));
static struct ledger ledgers[THREADS] __attribute__((aligned(128)));
static bool compares, swaps_back, keeps, apart;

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

static void member(int id) {
    for (long round = 0; round < rounds; round++) {
        if (apart || id != 1) {
            write_under_both(&ledgers[apart ? id : 0]);
            continue;
        }
        take();
        ledger_write(ledgers);
        release();
        delay(random_below(2048));
    }
}

int main(void) {
    compares = is_case("compare");
    swaps_back = is_case("atomic_release");
    keeps = is_case("kept");
    apart = is_case("apart");
    team_run(THREADS, member);
    ledger_expect(ledgers, apart ? rounds : THREADS * rounds);
    CHECK(spinlock == 0);
}
