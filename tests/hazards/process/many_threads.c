/* More threads at once than the table has places. The rest take the real lock, and all exclude.
 *
 * expect: elided table_full
 */
#include "hazard.h"

enum { THREADS = 600, SECTIONS = 16 * WRITE_PERIOD };

static pthread_barrier_t all_started;

static void *work(void *unused) {
    pthread_barrier_wait(&all_started);
    account_use(&hot, SECTIONS);
    return unused;
}

int main(void) {
    pthread_t threads[THREADS];
    pthread_attr_t small;
    OK(pthread_attr_init(&small));
    OK(pthread_attr_setstacksize(&small, 32 * PAGE));
    OK(pthread_barrier_init(&all_started, NULL, THREADS));
    for (int i = 0; i < THREADS; i++) {
        if (pthread_create(&threads[i], &small, work, NULL) != 0)
            skip("the host allows too few threads");
        if (i == 0) /* the lock has its row before any thread without a place takes it */
            account_read(&hot);
    }
    for (int i = 0; i < THREADS; i++)
        OK(pthread_join(threads[i], NULL));
    ledger_expect(&hot.ledger, THREADS * SECTIONS / WRITE_PERIOD);
}
