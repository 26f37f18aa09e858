/* main installs a filter that kills the process for any system call that the program itself does
 * not need: before its first thread, between two loads, or on threads that are in sections.
 *
 * cases: before_threads between during
 * expect before_threads: status=sandboxed never_elided
 * expect between: elided status=sandboxed
 * expect during: status=sandboxed
 */
#include "process/filter.h"

static struct sock_filter rules[] = {
    FILTER_RIGHTS(SYS_mmap, PROT_EXEC, SECCOMP_RET_KILL_PROCESS),
    FILTER_RIGHTS(SYS_mprotect, PROT_EXEC, SECCOMP_RET_KILL_PROCESS),
    FILTER_ALLOW(SYS_brk),
    FILTER_ALLOW(SYS_clone),
    FILTER_ALLOW(SYS_clone3),
    FILTER_ALLOW(SYS_exit),
    FILTER_ALLOW(SYS_exit_group),
    FILTER_ALLOW(SYS_futex),
    FILTER_ALLOW(SYS_getrandom),
    FILTER_ALLOW(SYS_madvise),
    FILTER_ALLOW(SYS_mincore),
    FILTER_ALLOW(SYS_mmap),
    FILTER_ALLOW(SYS_mprotect),
    FILTER_ALLOW(SYS_munmap),
    FILTER_ALLOW(SYS_rseq),
    FILTER_ALLOW(SYS_rt_sigaction),
    FILTER_ALLOW(SYS_rt_sigprocmask),
    FILTER_ALLOW(SYS_sched_getaffinity),
    FILTER_ALLOW(SYS_sched_setaffinity),
    FILTER_ALLOW(SYS_set_robust_list),
    FILTER_ALLOW(SYS_write),
    FILTER_RETURN(SECCOMP_RET_KILL_PROCESS),
};

static void member(int id) {
    long batch = 0;
    if (id == 0) {
        account_use(&hot, rounds);
        filter_install(rules, COUNT(rules), true);
    }
    while (team_busy(batch++, rounds / WRITE_PERIOD))
        account_use(&hot, WRITE_PERIOD);
}

int main(void) {
    if (is_case("between"))
        heat();
    if (is_case("during"))
        team_run(3, member);
    else
        filter_install(rules, COUNT(rules), false);
    heat();
}
