/* glibc's default rwlock prefers readers. While a writer waits for a reader, that reader can take
 * the lock again, and can wait for a second reader to come and go. A mistake is a deadlock.
 *
 * cases: again second_reader
 * expect: elided
 */
#include "hazard.h"

enum { PERIOD = 512 };

static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static long reader_inside, writer_coming, guest_invited, guest_gone;

OUTLINED void read_section(void) {
    OK(pthread_rwlock_rdlock(&rwlock));
    ledger_read(&hot.ledger);
    OK(pthread_rwlock_unlock(&rwlock));
}

static void let_writer_queue(long meeting) {
    STORE(reader_inside, meeting);
    AWAIT(LOAD(writer_coming) == meeting);
    usleep(100); /* only makes it likelier that the writer is already waiting */
}

static void reader(bool with_guest) {
    for (long round = 1; round <= rounds; round++) {
        OK(pthread_rwlock_rdlock(&rwlock));
        long before = hot.ledger.credit;
        if (round % PERIOD == 0)
            let_writer_queue(round / PERIOD);
        if (!with_guest) {
            read_section();
        } else if (round % PERIOD == 0) {
            STORE(guest_invited, round / PERIOD);
            AWAIT(LOAD(guest_gone) == round / PERIOD);
        }
        ledger_expect(&hot.ledger, before);
        OK(pthread_rwlock_unlock(&rwlock));
        if (round % PERIOD == 0)
            team_sync();
    }
}

static void member(int id) {
    if (id == 0) {
        reader(team.size == 3);
        return;
    }
    for (long meeting = 1; meeting <= rounds / PERIOD; meeting++) {
        if (id == 1) {
            AWAIT(LOAD(reader_inside) == meeting);
            STORE(writer_coming, meeting);
            OK(pthread_rwlock_wrlock(&rwlock));
            ledger_write(&hot.ledger);
            OK(pthread_rwlock_unlock(&rwlock));
        } else {
            AWAIT(LOAD(guest_invited) == meeting);
            read_section();
            STORE(guest_gone, meeting);
        }
        team_sync();
    }
}

int main(void) {
    team_run(is_case("second_reader") ? 3 : 2, member);
    ledger_expect(&hot.ledger, rounds / PERIOD);
}
