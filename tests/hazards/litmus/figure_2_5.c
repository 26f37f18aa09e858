/* A barrier made of inner sections, inside an outer one. Their stores must become visible before
 * the outer section ends.
 *
 * expect: elided
 */
#include "litmus/litmus.h"

static inline __attribute__((always_inline)) long get(const struct cell *cell) {
    enter(&lock_b);
    long value = cell->x;
    leave(&lock_b);
    return value;
}

static inline __attribute__((always_inline)) void set(struct cell *cell, long value) {
    enter(&lock_b);
    cell->x = value;
    leave(&lock_b);
}

static void outer(struct cell *cell) {
    enter(&lock_a);
    set(cell, 100);
    while (get(cell) != 200 && cell->meeting)
        jitter();
    leave(&lock_a);
}

static void partner(struct cell *cell) {
    AWAIT(get(cell) == 100);
    set(cell, 200);
}

static bool allowed(const struct cell *cell) {
    return cell->x == 200;
}

int main(void) {
    litmus_run((struct litmus){.roles = {outer, partner}, .allowed = allowed});
}
