/* An owner updates a ledger of its own under the lock until both paths have long been elided. Only
 * then does an auditor start to read that ledger, under the lock too. It must never see half of an
 * update, and the owner must lose none of the auditor's.
 *
 * cases: local thread_local
 * only: default strict
 * expect: elided
 */
#include "hazard.h"

static __thread struct ledger thread_ledger;
static struct ledger *audited = &hot.ledger;
static long audits, corrections;
static bool finished;

OUTLINED void book(struct ledger *ledger) {
    OK(pthread_mutex_lock(&hot.mutex));
    ledger_read(&hot.ledger);
    ledger->credit++;
    delay(100);
    ledger->debit++;
    OK(pthread_mutex_unlock(&hot.mutex));
}

OUTLINED bool audit(struct ledger *ledger, bool corrects) {
    OK(pthread_mutex_lock(&hot.mutex));
    const long credit = ledger->credit;
    delay(100);
    const long debit = ledger->debit;
    if (corrects) {
        ledger->credit = credit + 1;
        ledger->debit = debit + 1;
    }
    OK(pthread_mutex_unlock(&hot.mutex));
    return credit == debit;
}

static void *auditor(void *unused) {
    team_spread(1);
    for (long round = 0; !LOAD(finished); round++) {
        struct ledger *ledger = LOAD(audited);
        const bool corrects = ledger != &hot.ledger && every(64, round);
        CHECK(audit(ledger, corrects));
        corrections += corrects;
        STORE(audits, round + 1);
    }
    return unused;
}

static long book_during_audits(struct ledger *ledger) {
    long round = 0;
    for (const long first = LOAD(audits); round < rounds || LOAD(audits) - first < rounds; round++)
        book(ledger);
    return round;
}

int main(void) {
    struct ledger local = {0};
    struct ledger *ledger = is_case("local") ? &local : &thread_ledger;
    pthread_t thread;
    OK(pthread_create(&thread, NULL, auditor, NULL));
    team_spread(0);
    long booked = book_during_audits(ledger);
    STORE(audited, ledger);
    booked += book_during_audits(ledger);
    STORE(finished, true);
    OK(pthread_join(thread, NULL));
    ledger_expect(ledger, booked + corrections);
}
