/* A section's loads come after all earlier sections, even those that touched other data. If the
 * second section came later and missed the racing store to y, the racing store to x came last.
 *
 * expect shared: store
 * expect stm: elided
 */
#include "litmus/litmus.h"

static void first_section(struct cell *cell) {
    enter(&lock_a);
    cell->x = 100;
    cell->z = 1;
    leave(&lock_a);
}

static void second_section(struct cell *cell) {
    enter(&lock_a);
    long y = cell->y;
    jitter();
    cell->w = 1;
    leave(&lock_a);
    cell->seen[0] = y;
}

static void racer(struct cell *cell) {
    cell->y = 300;
    cell->x = 300;
}

static void observer(struct cell *cell) {
    delay(random_below(512));
    long first_done = cell->z;
    long second_done = cell->w;
    cell->seen[1] = first_done && !second_done;
}

static bool allowed(const struct cell *cell) {
    return !(cell->seen[1] && cell->seen[0] == 0 && cell->x == 100);
}

int main(void) {
    litmus_run((struct litmus){NULL, {first_section, second_section, racer, observer}, allowed});
}
