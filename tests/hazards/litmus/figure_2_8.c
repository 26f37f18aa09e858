/* Two stores to one cache line, the higher address first, are seen in that order without the lock.
 *
 * expect shared: store
 * expect stm: elided
 */
#include "litmus/litmus.h"

static void writer(struct cell *cell) {
    enter(&lock_a);
    cell->y = 10;
    jitter();
    cell->x = 10;
    leave(&lock_a);
}

static void observer(struct cell *cell) {
    delay(random_below(512));
    long later = cell->x;
    long earlier = cell->y;
    cell->seen[0] = later;
    cell->seen[1] = earlier;
}

static bool allowed(const struct cell *cell) {
    return cell->seen[0] == 0 || cell->seen[1] == 10;
}

int main(void) {
    litmus_run((struct litmus){.roles = {writer, observer}, .allowed = allowed});
}
