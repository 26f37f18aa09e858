/* Stores to thread-local variables happen once, whether or not the section restarts. Those of a
 * library that was loaded later live on the heap, and so count as shared.
 *
 * cases: own library
 * expect own: elided=70% syscall
 * expect shared library: store
 * expect stm library: elided=70%
 */
#include "libraries/plugin.h"

static __thread volatile long total;
static __thread volatile long by_index[8];
static struct plugin plugin;
static pthread_key_t key;

static long count_own(void) {
    by_index[total % 8]++;
    errno++;
    CHECK(pthread_getspecific(key) == &total);
    return ++total;
}

static void member(int id) {
    (void)id;
    long (*count)(void) = plugin.handle ? plugin.count : count_own;
    OK(pthread_setspecific(key, (const void *)&total));
    errno = 0;
    for (long round = 0; round < rounds; round++) {
        OK(pthread_mutex_lock(&hot.mutex));
        long counted = count();
        ledger_read(&hot.ledger);
        if (every(251, round))
            CHECK(getpid() > 0);
        OK(pthread_mutex_unlock(&hot.mutex));
        CHECK(counted == round + 1);
        if (every(WRITE_PERIOD, round))
            account_write(&hot);
    }
    CHECK(errno == total);
    for (int i = 0; i < 8; i++)
        CHECK(by_index[i] == (total + 7 - i) / 8);
}

int main(void) {
    OK(pthread_key_create(&key, NULL));
    if (is_case("library"))
        plugin = plugin_open(0);
    team_run(2, member);
}
