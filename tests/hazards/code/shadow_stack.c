/* With a shadow stack, a return to anywhere but the caller kills the process.
 *
 * expect: status=shadow_stack never_elided
 */
#include "hazard.h"

#include <sys/syscall.h>

enum { SHADOW_STACK_ENABLE = 0x5001, SHADOW_STACK_FEATURE = 1 };

int main(void) {
    /* No function can return across this call, so it is inline and main does not return. */
    long result = SYS_arch_prctl;
    __asm__ volatile("syscall"
                     : "+a"(result)
                     : "D"((long)SHADOW_STACK_ENABLE), "S"((long)SHADOW_STACK_FEATURE)
                     : "rcx", "r11", "memory");
    if (result != 0)
        skip("shadow stacks are not available");
    heat();
    _exit(0);
}
