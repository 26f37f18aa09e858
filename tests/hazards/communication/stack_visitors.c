/* A visitor reads, under the lock, a ledger that is a local of its owner. The owner's sections
 * store to nothing else. The owners are one new thread after another, or a single one that shows
 * its ledger only when the visitor has long been elided.
 *
 * cases: new_owners late
 * only: default strict
 * expect: elided
 */
#include "hazard.h"

enum { OWNERS = 40 };

static struct ledger *shown = &hot.ledger;
static long visits, owners_done;

static void show(struct ledger *ledger) {
    OK(pthread_mutex_lock(&hot.mutex));
    shown = ledger;
    OK(pthread_mutex_unlock(&hot.mutex));
}

OUTLINED void update(struct ledger *ledger) {
    OK(pthread_mutex_lock(&hot.mutex));
    ledger_read(&hot.ledger);
    ledger->credit++;
    delay(200);
    ledger->debit++;
    OK(pthread_mutex_unlock(&hot.mutex));
}

static void update_during(struct ledger *ledger, long count) {
    const long first = LOAD(visits);
    for (long round = 0; round < count || LOAD(visits) - first < count; round++)
        update(ledger);
}

static void *visit(void *unused) {
    while (LOAD(owners_done) == 0) {
        OK(pthread_mutex_lock(&hot.mutex));
        long credit = shown->credit;
        jitter();
        long debit = shown->debit;
        OK(pthread_mutex_unlock(&hot.mutex));
        CHECK(credit == debit);
        STORE(visits, visits + 1);
    }
    return unused;
}

/* Starts the visitor if it is given the place for its handle. */
static void *own(void *visitor) {
    struct ledger ledger = {0};
    show(is_case("late") ? &hot.ledger : &ledger);
    if (visitor) {
        OK(pthread_create(visitor, NULL, visit, NULL));
        update_during(&ledger, rounds / 4);
    }
    show(&ledger);
    update_during(&ledger, rounds / OWNERS);
    show(&hot.ledger);
    return NULL;
}

int main(void) {
    pthread_t visitor, owner;
    for (int i = 0; i < (is_case("late") ? 1 : OWNERS); i++) {
        OK(pthread_create(&owner, NULL, own, i == 0 ? &visitor : NULL));
        OK(pthread_join(owner, NULL));
    }
    STORE(owners_done, 1);
    OK(pthread_join(visitor, NULL));
}
