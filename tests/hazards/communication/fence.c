/* Entering a section is a full fence. Each thread sets its flag and then reads the other's under
 * the lock, so at least one sees a flag set. That holds with a lock for each thread too.
 *
 * cases: one_lock two_locks
 * expect: elided
 */
#include "litmus/litmus.h"

static pthread_mutex_t *second_lock;

static void first(struct cell *cell) {
    cell->x = 1;
    enter(&lock_a);
    long seen = cell->y;
    leave(&lock_a);
    cell->seen[0] = seen;
}

static void second(struct cell *cell) {
    cell->y = 1;
    enter(second_lock);
    long seen = cell->x;
    leave(second_lock);
    cell->seen[1] = seen;
}

static bool allowed(const struct cell *cell) {
    return cell->seen[0] || cell->seen[1];
}

int main(void) {
    second_lock = is_case("two_locks") ? &lock_b : &lock_a;
    litmus_run((struct litmus){.roles = {first, second}, .allowed = allowed});
}
