/* The stores of two sections are never seen interleaved, although they touch different data.
 *
 * expect shared: store
 * expect stm: elided
 */
#include "litmus/litmus.h"

static void first_section(struct cell *cell) {
    enter(&lock_a);
    cell->x = 100;
    jitter();
    cell->y = 100;
    leave(&lock_a);
}

static void second_section(struct cell *cell) {
    enter(&lock_a);
    cell->z = 100;
    jitter();
    cell->w = 100;
    leave(&lock_a);
}

static void observer(struct cell *cell) {
    delay(random_below(512));
    long x = cell->x;
    long z = cell->z;
    jitter();
    long w = cell->w;
    long y = cell->y;
    cell->seen[0] = x && !z && w && !y;
}

static bool allowed(const struct cell *cell) {
    return !cell->seen[0];
}

int main(void) {
    litmus_run((struct litmus){NULL, {first_section, second_section, observer}, allowed});
}
