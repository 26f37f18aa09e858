/* The shim never takes a descriptor from the program's table, not even for a moment. It needs one
 * to find out whether a spinlock on the heap is private, and others for the PIC store. So the
 * lowest free number stays the same, elision works when none is free, and record locks are kept.
 *
 * cases: lowest none_free
 * expect: elided
 */
#include "hazard.h"

#include <fcntl.h>
#include <sys/resource.h>

enum { LOCKS = 32 };

static int lowest;

static void use_new_spinlocks(void) {
    pthread_spinlock_t *locks = (pthread_spinlock_t *)map_pages(PAGE, MAP_PRIVATE);
    for (int i = 0; i < LOCKS; i++) {
        OK(pthread_spin_init(&locks[i], PTHREAD_PROCESS_PRIVATE));
        for (long round = 0; round < rounds / LOCKS; round++) {
            OK(pthread_spin_lock(&locks[i]));
            ledger_read(&hot.ledger);
            OK(pthread_spin_unlock(&locks[i]));
        }
    }
}

static void member(int id) {
    if (id == 0) {
        use_new_spinlocks();
        team_done();
        return;
    }
    for (long round = 0; team_busy(round, 0) && is_case("lowest"); round++) {
        CHECK(dup(STDERR_FILENO) == lowest);
        OK(close(lowest));
        delay(2000);
    }
}

static void do_nothing(int id) {}

static bool is_locked(int file) {
    struct flock query = {.l_type = F_WRLCK};
    OK(fcntl(file, F_OFD_GETLK, &query));
    return query.l_type != F_UNLCK;
}

int main(void) {
    int file = memfd_create("locked", 0);
    OK(fcntl(file, F_SETLK, &(struct flock){.l_type = F_WRLCK}));
    lowest = dup(STDERR_FILENO);
    OK(close(lowest));
    if (is_case("none_free")) {
        team_run(1, do_nothing);
        OK(setrlimit(RLIMIT_NOFILE, &(struct rlimit){(rlim_t)lowest, (rlim_t)lowest}));
    }
    team_run(2, member);
    CHECK(is_locked(file));
}
