/* Dekker's algorithm between a section and a thread with no lock. The section's flag is an atomic
 * add, and the other's lies in the section's own stack or thread-local data. One must see the
 * other.
 *
 * cases: local thread_local
 * expect: atomic elided
 * only: default
 */
#define DEFAULT_ROUNDS 8000

#include "hazard.h"

#include <stdalign.h>

static __thread long thread_flag;
static long *flag;
static alignas(64) long count;
static alignas(64) long started, finished, seen_outside;

OUTLINED long add_then_load(const long *own) {
    OK(pthread_mutex_lock(&hot.mutex));
    ledger_read(&hot.ledger);
    ADD(count, 1);
    const long seen = __atomic_load_n(own, __ATOMIC_SEQ_CST);
    OK(pthread_mutex_unlock(&hot.mutex));
    return seen;
}

static void member(int id) {
    long local = 0;
    if (id == 0)
        flag = is_case("local") ? &local : &thread_flag;
    team_sync();
    long *const own = flag;
    for (long round = 1; round <= rounds; round++) {
        if (id == 0) {
            account_read(&hot);
            STORE(started, round);
            delay(random_below(400));
            const long seen = add_then_load(own);
            AWAIT(LOAD(finished) == round);
            CHECK(seen == round || seen_outside == round);
        } else {
            AWAIT(LOAD(started) == round);
            delay(random_below(400));
            __atomic_store_n(own, round, __ATOMIC_SEQ_CST);
            seen_outside = __atomic_load_n(&count, __ATOMIC_SEQ_CST);
            STORE(finished, round);
        }
    }
    team_sync();
    if (id == 0)
        flag = NULL;
}

int main(void) {
    team_run(2, member);
}
