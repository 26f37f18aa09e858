/* An asymmetric race: a section reads a pointer twice while a thread without the lock clears it.
 * The real lock lets the second load find it cleared, but never the first alone, and neither load
 * finds it set once the thread has seen it cleared.
 *
 * expect: elided
 */
#include "litmus/litmus.h"

static void prepare(struct cell *cell) {
    cell->pointer = &cell->z;
}

static void user(struct cell *cell) {
    volatile long *before = cell->pointer;
    enter(&lock_a);
    volatile long *tested = cell->pointer;
    jitter();
    volatile long *used = cell->pointer;
    leave(&lock_a);
    CHECK(!used || used == &cell->z);
    cell->seen[0] = before != NULL;
    cell->seen[1] = tested != NULL;
    cell->seen[2] = used != NULL;
}

static void clearer(struct cell *cell) {
    cell->pointer = NULL;
}

static bool allowed(const struct cell *cell) {
    return cell->seen[0] >= cell->seen[1] && cell->seen[1] >= cell->seen[2] && !cell->pointer;
}

int main(void) {
    litmus_run((struct litmus){prepare, {user, clearer}, allowed});
}
