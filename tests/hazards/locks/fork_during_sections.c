/* One thread forks while others are in sections. If it holds the lock, the child can use it. If it
 * does not, the child finds the lock either taken or guarding whole data. In neither case does the
 * child wait for threads that it does not have.
 *
 * cases: holding not_holding
 * expect: elided
 */
#include "hazard.h"

enum { FORKS = 24, CHILD_ROUNDS = 64 };

static void fork_once(bool holding) {
    if (holding)
        OK(pthread_mutex_lock(&hot.mutex));
    pid_t child = fork();
    if (child == 0) {
        if (holding || pthread_mutex_trylock(&hot.mutex) == 0) {
            long before = hot.ledger.credit;
            OK(pthread_mutex_unlock(&hot.mutex));
            account_use(&hot, CHILD_ROUNDS);
            ledger_expect(&hot.ledger, before + CHILD_ROUNDS / WRITE_PERIOD);
        }
        _exit(0);
    }
    if (holding)
        OK(pthread_mutex_unlock(&hot.mutex));
    OK(wait_for(child));
}

static void member(int id) {
    long quota = id == 0 ? FORKS : rounds / WRITE_PERIOD;
    for (long round = 0; team_busy(round, quota); round++) {
        account_use(&hot, WRITE_PERIOD);
        if (id == 0)
            fork_once(is_case("holding"));
    }
}

int main(void) {
    heat();
    team_run(3, member);
}
