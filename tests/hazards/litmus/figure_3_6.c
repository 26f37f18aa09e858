/* Privatisation against a reader: a section that found the node never divides by the zero that is
 * stored there once it has been unlinked.
 *
 * expect: elided
 */
#include "litmus/litmus.h"

static void prepare(struct cell *cell) {
    cell->z = 4;
    cell->pointer = &cell->z;
}

static void remover(struct cell *cell) {
    enter(&lock_a);
    volatile long *node = cell->pointer;
    cell->pointer = NULL;
    leave(&lock_a);
    *node = 0;
}

static void reader(struct cell *cell) {
    enter(&lock_a);
    volatile long *node = cell->pointer;
    delay(random_below(256));
    long quotient = node ? 100 / *node : -1;
    leave(&lock_a);
    cell->seen[0] = quotient;
}

static bool allowed(const struct cell *cell) {
    return cell->seen[0] == 25 || cell->seen[0] == -1;
}

int main(void) {
    litmus_run((struct litmus){prepare, {remover, reader}, allowed});
}
