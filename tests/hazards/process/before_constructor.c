/* Locks work before any library's constructor, in a constructor that runs before the shim's, and
 * in a destructor that runs after the shim's. One lock is held from the first of these until main.
 *
 * expect: elided=50%
 */
#include "hazard.h"

long early_writes(void);

static void before_all_constructors(void) {
    account_use(&hot, WRITE_PERIOD);
    OK(pthread_mutex_lock(&hot.mutex));
}

__attribute__((section(".preinit_array"),
               used)) static void (*const preinit)(void) = before_all_constructors;

int main(void) {
    CHECK(early_writes() > 0);
    CHECK(pthread_mutex_trylock(&hot.mutex) == EBUSY);
    ledger_expect(&hot.ledger, 1);
    OK(pthread_mutex_unlock(&hot.mutex));
    heat();
}
