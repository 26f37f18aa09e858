/* The loader ignores LD_PRELOAD for a setuid program. It runs, and sle-exec says that it cannot
 * help. The runner makes a copy that drops from root to an unprivileged user.
 *
 * install: setuid
 * expect all: warned
 */
#include "hazard.h"

int main(void) {
    if (geteuid() == getuid())
        skip("the setuid bit has no effect here");
    heat();
}
