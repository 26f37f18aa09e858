/* Robust and priority-inheriting mutexes, whose owner the kernel must know, stay real.
 *
 * cases: robust inherit
 * expect: never_elided lock_kind
 */
#define DEFAULT_ROUNDS 5000
#include "hazard.h"

static void die_holding(int id) {
    (void)id;
    account_use(&hot, rounds);
    OK(pthread_mutex_lock(&hot.mutex));
}

int main(void) {
    pthread_mutexattr_t attributes;
    OK(pthread_mutexattr_init(&attributes));
    if (is_case("robust"))
        OK(pthread_mutexattr_setrobust(&attributes, PTHREAD_MUTEX_ROBUST));
    else
        OK(pthread_mutexattr_setprotocol(&attributes, PTHREAD_PRIO_INHERIT));
    OK(pthread_mutex_init(&hot.mutex, &attributes));
    heat();

    if (is_case("robust")) {
        team_run(1, die_holding);
        CHECK(pthread_mutex_lock(&hot.mutex) == EOWNERDEAD);
        OK(pthread_mutex_consistent(&hot.mutex));
        OK(pthread_mutex_unlock(&hot.mutex));
        heat();
    }
}
