/* Symmetric dependent visibility: sections of two different locks each wait for the other's store.
 *
 * expect shared: store
 * expect stm: elided budget
 */
#include "litmus/litmus.h"

static void left(struct cell *cell) {
    enter(&lock_a);
    cell->x = 1;
    while (cell->meeting && !cell->z)
        continue;
    leave(&lock_a);
}

static void right(struct cell *cell) {
    enter(&lock_b);
    cell->z = 1;
    while (cell->meeting && !cell->x)
        continue;
    leave(&lock_b);
}

static bool allowed(const struct cell *cell) {
    return cell->x && cell->z;
}

int main(void) {
    litmus_run((struct litmus){.roles = {left, right}, .allowed = allowed});
}
