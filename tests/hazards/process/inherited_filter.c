/* The program starts under a seccomp filter that kills it, or traps, for one system call. If only
 * the shim would make that call, it makes none and locks stay real. Otherwise elision goes on, as
 * it must in a container. A process that cannot even make its segment has no statistics.
 *
 * cases: unrelated executable_memory trap first_call
 * expect unrelated: elided
 * expect executable_memory: never_elided status=sandboxed
 * expect trap: never_elided status=sandboxed
 * expect first_call: says=survived
 */
#include "process/filter.h"

#define FILTER_CALL(call, verdict) \
    FILTER_LOAD(nr), BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1), FILTER_RETURN(verdict)

#define CONFINE(...)                                                                  \
    do {                                                                              \
        struct sock_filter rules[] = {__VA_ARGS__, FILTER_RETURN(SECCOMP_RET_ALLOW)}; \
        filter_install(rules, COUNT(rules), false);                                   \
    } while (0)

static void run_confined(void) {
    heat();
    pid_t child = fork();
    if (child == 0) {
        heat();
        _exit(0);
    }
    OK(wait_for(child));
    CHECK(waitpid(-1, NULL, __WALL | WNOHANG) == -1 && errno == ECHILD);
    puts("survived");
}

int main(void) {
    if (is_case("confined")) {
        run_confined();
        return 0;
    }
    if (is_case("unrelated"))
        CONFINE(FILTER_CALL(SYS_reboot, SECCOMP_RET_KILL_PROCESS));
    else if (is_case("executable_memory"))
        CONFINE(FILTER_RIGHTS(SYS_mprotect, PROT_EXEC, SECCOMP_RET_KILL_PROCESS));
    else if (is_case("trap"))
        CONFINE(FILTER_CALL(SYS_mremap, SECCOMP_RET_TRAP));
    else
        CONFINE(FILTER_RIGHTS(SYS_madvise, MADV_WIPEONFORK, SECCOMP_RET_KILL_PROCESS));
    OK(execl("/proc/self/exe", program_invocation_name, "confined", NULL));
}
