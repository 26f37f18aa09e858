/* membarrier() puts a fence into every other thread, even one that is inside a section. Readers of
 * user-space RCU rely on it. Of two threads that each store and then load, one sees the other.
 * Taking the rights to a page away does the same, and is what runtimes used before that call.
 *
 * cases: membarrier mprotect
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

static void fence_others(void) {
    static char *page;
    if (is_case("membarrier")) {
        OK(syscall(SYS_membarrier, MEMBARRIER_CMD_PRIVATE_EXPEDITED, 0, 0));
        return;
    }
    page = page != NULL ? page : map_pages(PAGE, MAP_PRIVATE);
    OK(mprotect(page, PAGE, PROT_READ | PROT_WRITE));
    ADD(*page, 1);
    OK(mprotect(page, PAGE, PROT_NONE));
}

static void updater(struct cell *cell) {
    delay(random_below(4096));
    cell->z = 1;
    fence_others();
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
