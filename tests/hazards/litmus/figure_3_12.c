/* A section stores a flag and then loops for ever without touching memory. The flag must still be
 * seen. The observer then gets the looping thread out with a signal, so that there can be more
 * rounds.
 *
 * expect shared: store
 * expect stm: elided budget
 */
#include "litmus/litmus.h"

#include <setjmp.h>
#include <signal.h>

static sigjmp_buf way_out;

static void escape(int number) {
    siglongjmp(way_out, number);
}

/* With a step of 1 the same loop ends, so it is familiar code by the time that it does not. */
OUTLINED void signal_and_loop(struct cell *cell, long step) {
    enter(&lock_a);
    cell->x = 1;
    for (long left = 4; left > 0; left -= step)
        __asm__ volatile("" : "+r"(left), "+r"(step));
    leave(&lock_a);
}

static void looper(struct cell *cell) {
    if (cell->meeting) {
        if (sigsetjmp(way_out, 1)) {
            OK(pthread_mutex_unlock(&lock_a));
            cell->seen[0] = 1;
            return;
        }
    }
    signal_and_loop(cell, !cell->meeting);
}

static void observer(struct cell *cell) {
    if (cell->meeting) {
        AWAIT(cell->x);
        OK(pthread_kill(team.threads[0], SIGUSR1));
    }
}

static bool allowed(const struct cell *cell) {
    return cell->x && cell->seen[0] == cell->meeting;
}

int main(void) {
    OK(sigaction(SIGUSR1, &(struct sigaction){.sa_handler = escape}, NULL));
    litmus_run((struct litmus){.roles = {looper, observer}, .allowed = allowed});
}
