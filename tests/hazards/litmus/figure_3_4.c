/* A fence inside a section orders its store before its load.
 *
 * expect shared: store
 * expect stm: atomic
 */
#include "litmus/litmus.h"

static void inside(struct cell *cell) {
    enter(&lock_a);
    cell->x = 1;
    __builtin_ia32_mfence();
    long seen = cell->z;
    leave(&lock_a);
    cell->seen[0] = seen;
}

static void outside(struct cell *cell) {
    cell->z = 1;
    __builtin_ia32_mfence();
    cell->seen[1] = cell->x;
}

static bool allowed(const struct cell *cell) {
    return cell->seen[0] || cell->seen[1];
}

int main(void) {
    litmus_run((struct litmus){.roles = {inside, outside}, .allowed = allowed});
}
