/* A section unlocks an inner lock, and then says that it is done with it. The other thread at once
 * reuses that lock's memory, which nothing may touch afterwards. It learns of it from a flag, or by
 * taking the outer lock.
 *
 * cases: flag outer
 * expect: elided=100
 */
#include "hazard.h"

enum { POISON = 0x5a, TRAILING_STORES = 100 };

static struct account inner = ACCOUNT_INITIALIZER;
static long offered, returned;
static volatile long trail[TRAILING_STORES];

OUTLINED void use(long round) {
    OK(pthread_mutex_lock(&hot.mutex));
    OK(pthread_mutex_lock(&inner.mutex));
    ledger_write(&inner.ledger);
    OK(pthread_mutex_unlock(&inner.mutex));
    STORE(returned, round);
    for (int i = 0; i < TRAILING_STORES; i++)
        trail[i] = round;
    OK(pthread_mutex_unlock(&hot.mutex));
}

static bool is_returned(long round) {
    if (is_case("flag"))
        return LOAD(returned) == round;
    if (pthread_mutex_trylock(&hot.mutex) != 0)
        return false;
    const bool seen = returned == round;
    OK(pthread_mutex_unlock(&hot.mutex));
    return seen;
}

/* The lock is put back as it was, so that it stays the same lock to anyone who keeps records. */
static void reuse(void) {
    const pthread_mutex_t saved = inner.mutex;
    volatile unsigned char *bytes = (volatile unsigned char *)&inner.mutex;
    CHECK(saved.__data.__lock == 0);
    for (size_t i = 0; i < sizeof saved; i++)
        bytes[i] = POISON;
    delay(300);
    for (size_t i = 0; i < sizeof saved; i++)
        CHECK(bytes[i] == POISON);
    inner.mutex = saved;
}

static void member(int id) {
    for (long round = 1; round <= rounds / 8; round++) {
        if (id == 0) {
            AWAIT(LOAD(offered) == round);
            use(round);
            account_read(&hot);
        } else {
            STORE(offered, round);
            AWAIT(is_returned(round));
            reuse();
        }
    }
}

int main(void) {
    team_run(2, member);
    ledger_expect(&inner.ledger, rounds / 8);
}
