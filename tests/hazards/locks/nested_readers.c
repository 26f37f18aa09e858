/* A thread holds up to five read locks at once, and releases them in any order. Each still keeps
 * its writer out.
 *
 * expect: elided
 * expect auto default: elided=1%
 */
#include "hazard.h"

enum { LOCKS = 5, PERIOD = 32 };

static struct book {
    pthread_rwlock_t rwlock;
    struct ledger ledger;
} books[LOCKS];

OUTLINED void read_some(void) {
    const long count = 1 + random_below(LOCKS);
    long seen[LOCKS];
    for (long i = 0; i < count; i++) {
        OK(pthread_rwlock_rdlock(&books[i].rwlock));
        seen[i] = books[i].ledger.credit;
    }
    for (long left = count, i = random_below(count); left > 0; left--, i = (i + 1) % count) {
        ledger_read(&books[i].ledger);
        CHECK_SAME(books[i].ledger.credit, seen[i]);
        OK(pthread_rwlock_unlock(&books[i].rwlock));
    }
}

static void member(int id) {
    for (long round = 0; round < rounds; round++) {
        read_some();
        if (every(PERIOD, round)) {
            struct book *book = &books[random_below(LOCKS)];
            OK(pthread_rwlock_wrlock(&book->rwlock));
            ledger_write(&book->ledger);
            OK(pthread_rwlock_unlock(&book->rwlock));
        }
    }
}

int main(void) {
    long writes = 0;
    for (long i = 0; i < LOCKS; i++)
        OK(pthread_rwlock_init(&books[i].rwlock, NULL));
    team_run(2, member);
    for (long i = 0; i < LOCKS; i++)
        writes += books[i].ledger.credit;
    CHECK(writes == 2 * (rounds / PERIOD));
}
