/* A function returns with the lock held while one of its locals is still in use, and its caller's
 * next call reuses that memory. In the case `shown`, shared data points to the local until the
 * unlock, and another thread counts in it. In the case `inner_lock` the local is a mutex that the
 * section has used. Sections that leave only plain frames are still elided.
 *
 * cases: shown inner_lock
 * expect: elided
 * expect shown: stack
 * expect sandboxed inner_lock: stack
 */
#include "hazard.h"

enum { WORDS = 32, LENT = 42, SCRIBBLE = 7 };

static volatile long *shown;

OUTLINED void show_and_lock(void) {
    volatile long local[2] = {LENT, 0};
    OK(pthread_mutex_lock(&hot.mutex));
    shown = local; /* NOLINT(clang-analyzer-core.StackAddressEscape) */
    OK(pthread_mutex_unlock(&hot.mutex));
    delay(300);
    OK(pthread_mutex_lock(&hot.mutex));
    CHECK(local[0] == LENT);
} /* NOLINT(clang-analyzer-core.StackAddressEscape) */

OUTLINED void lock_and_use_inner(void) {
    pthread_mutex_t inner = PTHREAD_MUTEX_INITIALIZER;
    OK(pthread_mutex_lock(&hot.mutex));
    OK(pthread_mutex_lock(&inner));
    ledger_write(&hot.ledger);
    OK(pthread_mutex_unlock(&inner));
}

/* Every second word is 0, so that the place of the mutex can look like a free one. */
OUTLINED void scribble_and_unlock(long round) {
    volatile long words[WORDS];
    for (int i = 0; i < WORDS; i++)
        words[i] = (i + round) % 2 * SCRIBBLE;
    delay(100);
    shown = NULL;
    OK(pthread_mutex_unlock(&hot.mutex));
    for (int i = 0; i < WORDS; i++)
        CHECK(words[i] == (i + round) % 2 * SCRIBBLE);
}

OUTLINED long visit(void) {
    long seen = LENT;
    OK(pthread_mutex_lock(&hot.mutex));
    if (shown != NULL) {
        seen = shown[0];
        shown[1]++;
    }
    OK(pthread_mutex_unlock(&hot.mutex));
    return seen;
}

static void member(int id) {
    const bool shows = is_case("shown");
    for (long round = 0; team_busy(round, rounds / 4); round++) {
        if (id == 0) {
            (shows ? show_and_lock : lock_and_use_inner)();
            scribble_and_unlock(round);
        } else {
            CHECK(visit() == LENT);
        }
        account_read(&hot);
    }
}

int main(void) {
    team_run(2, member);
}
