/* The user's own LD_PRELOAD stays in force. One that wraps the lock functions sees every call.
 *
 * cases: other locks
 * preload other: libwrap_other.so
 * preload locks: libwrap_locks.so
 * expect: elided
 */
#include "hazard.h"

#include <dlfcn.h>

static void count_calls(int id) {
    (void)id;
    long (*calls)(void) = (long (*)(void))dlsym(RTLD_DEFAULT, "wrapped_calls");
    CHECK(calls);
    long before = calls();
    account_use(&hot, rounds);
    CHECK(calls() == before + rounds);
}

int main(void) {
    heat();
    if (is_case("locks"))
        team_run(2, count_calls);
    else
        CHECK(gethostid() == 0x51e);
}
