/* A section waits for an answer to its own store from a thread outside the lock.
 *
 * expect shared: store
 * expect stm: elided budget
 */
#include "litmus/litmus.h"

static void prepare(struct cell *cell) {
    cell->z = !cell->meeting;
}

static void inside(struct cell *cell) {
    enter(&lock_a);
    cell->x = 1;
    while (!cell->z)
        continue;
    leave(&lock_a);
}

static void outside(struct cell *cell) {
    if (cell->meeting) {
        AWAIT(cell->x);
        cell->z = 1;
    }
}

static bool allowed(const struct cell *cell) {
    return cell->x && cell->z;
}

int main(void) {
    litmus_run((struct litmus){prepare, {inside, outside}, allowed});
}
