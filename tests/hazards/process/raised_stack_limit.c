/* A program raises its stack limit, without address randomisation, as under a debugger. Its other
 * mappings then lie within the limit's reach of the main stack, and are shared all the same.
 *
 * expect: elided
 */
#include "hazard.h"

#include <sys/personality.h>
#include <sys/resource.h>

static struct account *account;

static void member(int id) {
    account_use(account, rounds);
}

int main(int argc, char **argv) {
    if ((personality(0xffffffff) & ADDR_NO_RANDOMIZE) == 0) {
        if (personality(ADDR_NO_RANDOMIZE) < 0)
            skip("address randomisation cannot be turned off");
        OK(execv(argv[0], argv));
    }
    struct rlimit limit;
    OK(getrlimit(RLIMIT_STACK, &limit));
    limit.rlim_cur = limit.rlim_max;
    OK(setrlimit(RLIMIT_STACK, &limit));

    account = map_pages(PAGE, MAP_PRIVATE);
    OK(pthread_mutex_init(&account->mutex, NULL));
    team_start(1, member);
    member(1);
    team_join();
    ledger_expect(&account->ledger, 2 * (rounds / WRITE_PERIOD));
}
