/* membarrier() puts a fence into every other thread, even one that is inside a section. Readers of
 * user-space RCU rely on it. Of two threads that each store and then load, one sees the other.
 *
 * expect shared: store
 * expect stm: elided
 */
#include "litmus/litmus.h"

#include <linux/membarrier.h>
#include <sys/syscall.h>

static void reader(struct cell *cell) {
    enter(&lock_a);
    cell->x = 1;
    long seen = cell->z;
    delay(random_below(4096));
    leave(&lock_a);
    cell->seen[0] = seen;
}

static void updater(struct cell *cell) {
    delay(random_below(4096));
    cell->z = 1;
    OK(syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0));
    cell->seen[1] = cell->x;
}

static bool allowed(const struct cell *cell) {
    return cell->seen[0] || cell->seen[1];
}

int main(void) {
    if (syscall(SYS_membarrier, MEMBARRIER_CMD_REGISTER_PRIVATE_EXPEDITED, 0, 0) != 0)
        skip("the kernel has no membarrier()");
    litmus_run((struct litmus){.roles = {reader, updater}, .allowed = allowed});
}
