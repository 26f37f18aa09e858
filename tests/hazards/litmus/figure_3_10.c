/* Memory update consistency: a section fills an object and then stores a pointer to it. Whoever
 * follows the pointer without the lock finds the object filled. The pointer's cache line is the
 * first that the section writes.
 *
 * expect shared: store
 * expect stm: elided
 */
#include "litmus/litmus.h"

static void writer(struct cell *cell) {
    enter(&lock_a);
    cell->x = 1;
    cell->z = 42;
    jitter();
    cell->pointer = &cell->z;
    leave(&lock_a);
}

static void observer(struct cell *cell) {
    delay(random_below(512));
    volatile long *object = cell->pointer;
    cell->seen[0] = object ? *object : -1;
}

static bool allowed(const struct cell *cell) {
    return cell->seen[0] == 42 || cell->seen[0] == -1;
}

int main(void) {
    litmus_run((struct litmus){.roles = {writer, observer}, .allowed = allowed});
}
