/* Publication: a section that reads the value early and then finds it published has the new value.
 *
 * expect: elided
 */
#include "litmus/litmus.h"

static void publisher(struct cell *cell) {
    cell->x = 42;
    enter(&lock_a);
    cell->z = 1;
    leave(&lock_a);
}

static void reader(struct cell *cell) {
    enter(&lock_a);
    long value = cell->x;
    jitter();
    long published = cell->z;
    leave(&lock_a);
    cell->seen[0] = value;
    cell->seen[1] = published;
}

static bool allowed(const struct cell *cell) {
    return !cell->seen[1] || cell->seen[0] == 42;
}

int main(void) {
    litmus_run((struct litmus){.roles = {publisher, reader}, .allowed = allowed});
}
