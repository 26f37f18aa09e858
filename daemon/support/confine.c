#include "daemon/support/confine.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <linux/audit.h>
#include <linux/filter.h>
#include <linux/seccomp.h>
#include <signal.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { NOBODY = 65534, NICE = 10 };

#define DATA_LIMIT (UINT64_C(4) << 30)

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define UNLESS_EQUAL_SKIP(value, count) BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, value, 0, count)
#define PERMIT BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ALLOW)
#define FORBID BPF_STMT(BPF_RET | BPF_K, SECCOMP_RET_ERRNO | EPERM)
#define ALLOW(call) UNLESS_EQUAL_SKIP(SYS_##call, 1), PERMIT

static void filter_system_calls(void) {
    struct sock_filter code[] = {
        LOAD(arch),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, AUDIT_ARCH_X86_64, 1, 0),
        FORBID,
        LOAD(nr),
        ALLOW(read),
        ALLOW(pread64),
        ALLOW(lseek),
        ALLOW(close),
        ALLOW(dup),
        ALLOW(fcntl),
        ALLOW(fstat),
        ALLOW(stat),
        ALLOW(lstat),
        ALLOW(newfstatat),
        ALLOW(statx),
        ALLOW(access),
        ALLOW(faccessat),
        ALLOW(faccessat2),
        ALLOW(readlink),
        ALLOW(readlinkat),
        ALLOW(getcwd),
        ALLOW(brk),
        ALLOW(mmap),
        ALLOW(mremap),
        ALLOW(munmap),
        ALLOW(mprotect),
        ALLOW(madvise),
        ALLOW(futex),
        ALLOW(sysinfo),
        ALLOW(getrandom),
        ALLOW(getpid),
        ALLOW(clock_gettime),
        ALLOW(sigaltstack),
        ALLOW(exit_group),
        UNLESS_EQUAL_SKIP(SYS_openat, 3),
        LOAD(args[2]),
        BPF_JUMP(BPF_JMP | BPF_JSET | BPF_K, O_ACCMODE | O_CREAT | O_TRUNC, 1, 0),
        PERMIT,
        FORBID,
    };
    const struct sock_fprog program = {sizeof code / sizeof *code, code};
    /* Where the kernel or a container has no such filters, the other limits must do. */
    if (prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0) == 0)
        prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program);
}

static void close_others(void) {
    close(STDIN_FILENO);
    close(STDOUT_FILENO);
    close(STDERR_FILENO);
    closefrom(CONFINED_FILE + 1);
}

bool confine(uint32_t uid, int file, pid_t parent) {
    if (dup2(file, CONFINED_FILE) < 0)
        return false;
    close_others();
    setpriority(PRIO_PROCESS, 0, NICE);
    setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
#ifndef __SANITIZE_ADDRESS__ /* which reserves terabytes */
    setrlimit(RLIMIT_DATA, &(struct rlimit){DATA_LIMIT, DATA_LIMIT});
#endif
    if (geteuid() == 0 && uid != 0 &&
        (setgroups(0, NULL) != 0 || setresgid(NOBODY, NOBODY, NOBODY) != 0 ||
         setresuid(uid, uid, uid) != 0))
        return false;
    /* The child has a copy of the daemon's memory, which its new user must not read. */
    if (prctl(PR_SET_DUMPABLE, 0) != 0 || prctl(PR_SET_PDEATHSIG, SIGKILL) != 0 ||
        getppid() != parent)
        return false;
    filter_system_calls();
    return true;
}
