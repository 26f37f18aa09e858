/* The program starts under MemoryDenyWriteExecute=yes, which systemd sets up before exec with a
 * seccomp filter or, on newer kernels, with a prctl.
 *
 * cases: filter prctl
 * expect: status=no_code never_elided
 */
#include "process/filter.h"

enum { SET_MDWE = 65, REFUSE_EXEC_GAIN = 1 };

static struct sock_filter rules[] = {
    FILTER_RIGHTS(SYS_mmap, PROT_WRITE | PROT_EXEC, SECCOMP_RET_ERRNO | EPERM),
    FILTER_RIGHTS(SYS_mprotect, PROT_EXEC, SECCOMP_RET_ERRNO | EPERM),
    FILTER_RETURN(SECCOMP_RET_ALLOW),
};

int main(void) {
    if (is_case("confined")) {
        CHECK(mprotect(map_pages(PAGE, MAP_PRIVATE), PAGE, PROT_READ | PROT_EXEC) != 0);
        heat();
        return 0;
    }
    if (is_case("filter"))
        filter_install(rules, COUNT(rules), false);
    else if (prctl(SET_MDWE, REFUSE_EXEC_GAIN, 0, 0, 0) != 0)
        skip("the kernel has no PR_SET_MDWE");
    OK(execl("/proc/self/exe", program_invocation_name, "confined", NULL));
}
