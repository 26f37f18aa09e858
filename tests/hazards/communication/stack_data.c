/* The guarded variables are locals of one participant, which reaches them through its stack
 * pointer. The owner is the main thread or another, and the lock is a local too or a global.
 * Fast safety does not allow this.
 *
 * cases: main_local main_global thread_local thread_global
 * only: default strict
 * expect: elided
 */
#include "hazard.h"

static pthread_mutex_t global_mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t *guest_mutex;
static struct ledger *guest_ledger;

/* Inlined, so that the owner's accesses are relative to its own frame. */
static inline __attribute__((always_inline)) void use(pthread_mutex_t *mutex,
                                                      struct ledger *ledger) {
    for (long batch = 0; batch < rounds / 4; batch++) {
        for (int i = 0; i < 3; i++) {
            OK(pthread_mutex_lock(mutex));
            long credit = ledger->credit;
            jitter();
            CHECK_SAME(ledger->debit, credit);
            OK(pthread_mutex_unlock(mutex));
        }
        OK(pthread_mutex_lock(mutex));
        ledger->credit++;
        jitter();
        ledger->debit++;
        OK(pthread_mutex_unlock(mutex));
    }
}

static void guest(int id) {
    (void)id;
    use(guest_mutex, guest_ledger);
}

static void *owner(void *unused) {
    pthread_mutex_t local_mutex = PTHREAD_MUTEX_INITIALIZER;
    struct ledger ledger = {0};
    guest_mutex = strstr(case_name, "global") ? &global_mutex : &local_mutex;
    guest_ledger = &ledger;
    team_start(2, guest);
    use(guest_mutex, &ledger);
    team_join();
    ledger_expect(&ledger, 3 * (rounds / 4));
    guest_mutex = NULL;
    guest_ledger = NULL;
    return unused;
}

int main(void) {
    if (strstr(case_name, "main")) {
        owner(NULL);
        return 0;
    }
    pthread_t thread;
    OK(pthread_create(&thread, NULL, owner, NULL));
    OK(pthread_join(thread, NULL));
}
