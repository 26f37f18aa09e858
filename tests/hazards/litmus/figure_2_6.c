/* Privatisation against a writer: an update made under the lock never lands after the node has
 * been unlinked and cleared.
 *
 * expect shared: store
 * expect stm: elided
 */
#include "litmus/litmus.h"

static void prepare(struct cell *cell) {
    cell->z = 1;
    cell->pointer = &cell->z;
}

static void remover(struct cell *cell) {
    enter(&lock_a);
    volatile long *node = cell->pointer;
    cell->pointer = NULL;
    leave(&lock_a);
    *node = 0;
}

static void updater(struct cell *cell) {
    enter(&lock_a);
    volatile long *node = cell->pointer;
    jitter();
    if (node)
        *node = 100 / *node;
    leave(&lock_a);
}

static bool allowed(const struct cell *cell) {
    return cell->z == 0;
}

int main(void) {
    litmus_run((struct litmus){prepare, {remover, updater}, allowed});
}
