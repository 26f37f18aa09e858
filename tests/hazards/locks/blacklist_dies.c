/* Every section of a lock makes a system call. The next lock at that address starts afresh, whether
 * the first was destroyed or, like a std::mutex, only overwritten. Only the second can account for
 * the elided sections.
 *
 * cases: destroyed overwritten
 * expect: syscall elided=30%
 */
#include "hazard.h"

static void call_kernel(int id) {
    (void)id;
    for (long round = 0; round < rounds; round++) {
        OK(pthread_mutex_lock(&hot.mutex));
        ledger_read(&hot.ledger);
        CHECK(getpid() > 0);
        OK(pthread_mutex_unlock(&hot.mutex));
    }
}

int main(void) {
    team_run(2, call_kernel);
    if (is_case("destroyed")) {
        OK(pthread_mutex_destroy(&hot.mutex));
        OK(pthread_mutex_init(&hot.mutex, NULL));
    } else {
        hot.mutex = (pthread_mutex_t)PTHREAD_MUTEX_INITIALIZER;
    }
    heat();
}
