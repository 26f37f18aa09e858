#include "shim/host/inherited_filter.h"

#include "base/syscall.h"
#include "shim/support/helper_process.h"
#include "shim/support/proc_files.h"
#include "shim/support/settings.h"

#include <fcntl.h>
#include <linux/close_range.h>
#include <linux/seccomp.h>
#include <sched.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/socket.h>
#include <sys/wait.h>

/* A call with the constant arguments that the shim gives it. The others make it fail or do nothing:
 * pointers are null, sizes 0 and descriptors NONE. */
struct trial {
    int32_t number;
    int32_t arguments[4];
};

enum { NONE = -1, READ_WRITE = PROT_READ | PROT_WRITE };

static const struct trial for_segment[] = {
    {SYS_madvise, {0, 0, MADV_WIPEONFORK}},
    {SYS_madvise, {0, 0, MADV_NOHUGEPAGE}},
    {SYS_madvise, {0, 0, MADV_DONTFORK}},
    {SYS_mmap, {0, 0, READ_WRITE, MAP_SHARED | MAP_NORESERVE}},
    {SYS_mmap, {0, 0, READ_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE}},
    {SYS_close_range, {1, 0, CLOSE_RANGE_UNSHARE}},
    {SYS_open, {0, O_RDWR | O_CREAT | O_EXCL | O_CLOEXEC}},
    {SYS_ftruncate, {NONE}},
    {SYS_readlink, {0}},
    {SYS_getpid, {0}},
};

static const struct trial for_elision[] = {
    {SYS_mmap, {0, 0, READ_WRITE, MAP_SHARED | MAP_ANONYMOUS | MAP_NORESERVE}},
    {SYS_mremap, {0, 0, 0, MREMAP_MAYMOVE}},
    {SYS_mprotect, {0, 0, PROT_READ | PROT_EXEC}},
    {SYS_madvise, {0, 0, MADV_DONTDUMP}},
    {SYS_madvise, {0, 0, MADV_DONTNEED}},
    {SYS_gettid, {0}},
    {SYS_sched_getaffinity, {0}},
    {SYS_sched_yield, {0}},
    {SYS_clock_gettime, {CLOCK_MONOTONIC}},
    {SYS_clock_gettime, {CLOCK_PROCESS_CPUTIME_ID}},
    {SYS_rt_sigaction, {0}},
    {SYS_rt_sigpending, {0}},
    {SYS_rt_sigtimedwait, {0}},
    {SYS_rt_sigqueueinfo, {0}},
    {SYS_rt_tgsigqueueinfo, {0}},
    {SYS_sigaltstack, {0}},
    {SYS_access, {0}},

    /* The PIC store. */
    {SYS_prctl, {PR_GET_DUMPABLE}},
    {SYS_geteuid, {0}},
    {SYS_getresuid, {0}},
    {SYS_capget, {0}},
    {SYS_getcwd, {0}},
    {SYS_stat, {0}},
    {SYS_fstat, {NONE}},
    {SYS_newfstatat, {NONE}},
    {SYS_mkdir, {0}},
    {SYS_openat, {NONE, 0, O_WRONLY | O_CREAT | O_EXCL | O_CLOEXEC}},
    {SYS_write, {NONE}},
    {SYS_lseek, {NONE}},
    {SYS_getdents64, {NONE}},
    {SYS_renameat, {NONE, 0, NONE}},
    {SYS_renameat2, {NONE, 0, NONE}},
    {SYS_unlinkat, {NONE}},
    {SYS_utimensat, {NONE}},
    {SYS_time, {0}},

    /* Helper programs. The filter has let execve() through once already. */
    {SYS_memfd_create, {0, MFD_CLOEXEC}},
    {SYS_fcntl, {NONE, F_SETFD}},
    {SYS_dup2, {NONE, NONE}},
    {SYS_pread64, {NONE}},
};

static const struct trial for_daemon[] = {
    {SYS_socket, {AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK}},
    {SYS_connect, {NONE}},
    {SYS_getsockopt, {NONE, SOL_SOCKET, SO_PEERCRED}},
    {SYS_sendmsg, {NONE, 0, MSG_NOSIGNAL}},
    {SYS_recvmsg, {NONE, 0, MSG_CMSG_CLOEXEC}},
    {SYS_ppoll, {0, 1}},
    {SYS_fcntl, {NONE, F_GET_SEALS}},
    {SYS_fcntl, {NONE, F_ADD_SEALS}},
};

static const struct trial for_profile[] = {
    {SYS_flock, {NONE}},
    {SYS_fallocate, {NONE}},
    {SYS_getppid, {0}},
};

/* Shared with the child. */
struct outcome {
    alignas(16) char stack[PAGE];
    volatile bool may_wait;
    volatile enum filter_verdict verdict;
};

static void try_each(const struct trial *trials, size_t count) {
    for (const struct trial *trial = trials; trial < &trials[count]; trial++)
        sys_call(trial->number, (uint64_t)trial->arguments[0], (uint64_t)trial->arguments[1],
                 (uint64_t)trial->arguments[2], (uint64_t)trial->arguments[3], 0, 0);
}

static int rehearse(void *argument) {
    struct outcome *outcome = argument;
    /* Unlike 0, a limit of 1 also keeps a core dump from going to a pipe. */
    sys_call(SYS_prlimit64, 0, RLIMIT_CORE, (uint64_t) & (struct rlimit){1, 1}, 0, 0, 0);
    sys_call3(SYS_wait4, (uint64_t)NONE, 0, __WALL | WNOHANG);
    outcome->may_wait = true;
    try_each(for_segment, LENGTH(for_segment));
    outcome->verdict = FILTER_ALLOWS_SEGMENT;
    try_each(for_elision, LENGTH(for_elision));
    try_each(for_daemon, settings.no_daemon ? 0 : LENGTH(for_daemon));
    try_each(for_profile, profile_is_asked_for() ? LENGTH(for_profile) : 0);
    outcome->verdict = FILTER_ALLOWS_ALL;
    return 0;
}

/* Before Linux 5.16 a signal that dumps core killed every process that shared the memory. */
static bool read_release(const char *line, void *dies_alone) {
    const uint64_t major = proc_take_number(&line, 10);
    line += *line == '.';
    *(bool *)dies_alone = major > 5 || (major == 5 && proc_take_number(&line, 10) >= 16);
    return false;
}

static enum filter_verdict try_in_child(void) {
    bool dies_alone = false;
    proc_visit_lines("/proc/sys/kernel/osrelease", read_release, &dies_alone);
    const int64_t memory =
        sys_call(SYS_mmap, 0, sizeof(struct outcome), READ_WRITE,
                 (dies_alone ? MAP_PRIVATE : MAP_SHARED) | MAP_ANONYMOUS, (uint64_t)NONE, 0);
    if (memory < 0)
        return FILTER_KILLS_ALWAYS;
    struct outcome *outcome = (struct outcome *)memory;
    uint64_t mask = UINT64_MAX;
    sys_call(SYS_rt_sigprocmask, SIG_SETMASK, (uint64_t)&mask, (uint64_t)&mask, sizeof mask, 0, 0);
    const int child = __clone(rehearse, outcome->stack + sizeof outcome->stack,
                              CLONE_VFORK | (dies_alone ? CLONE_VM : 0), outcome);
    if (outcome->may_wait)
        sys_call(SYS_wait4, (uint64_t)child, 0, __WALL, 0, 0, 0);
    sys_call(SYS_rt_sigprocmask, SIG_SETMASK, (uint64_t)&mask, 0, sizeof mask, 0, 0);
    /* A filter that refuses the child is one that answers with errors. */
    const enum filter_verdict verdict = child < 0 ? FILTER_ALLOWS_ALL : outcome->verdict;
    sys_call3(SYS_munmap, (uint64_t)memory, sizeof *outcome, 0);
    return verdict;
}

/* Reading a file takes only calls that the dynamic linker has made under the same filter. */
static bool has_filter(void) {
    const int64_t mode = proc_status_number("Seccomp:");
    return (mode >= 0 ? mode : sys_call3(SYS_prctl, PR_GET_SECCOMP, 0, 0)) == SECCOMP_MODE_FILTER;
}

enum filter_verdict filter_verdict(void) {
    static bool is_known;
    static enum filter_verdict verdict;
    if (!is_known)
        verdict = has_filter() ? try_in_child() : FILTER_ALLOWS_ALL;
    is_known = true;
    return verdict;
}
