/* Pieces of seccomp filters. */
#pragma once

#include "hazard.h"

#include <linux/filter.h>
#include <linux/seccomp.h>
#include <stddef.h>
#include <sys/prctl.h>
#include <sys/syscall.h>

#define FILTER_LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct seccomp_data, field))
#define FILTER_RETURN(verdict) BPF_STMT(BPF_RET | BPF_K, verdict)

#define FILTER_ALLOW(call)                                            \
    FILTER_LOAD(nr), BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 1), \
        FILTER_RETURN(SECCOMP_RET_ALLOW)

/* Gives the verdict on mmap or mprotect when it asks for all of the given rights. */
#define FILTER_RIGHTS(call, rights, verdict)                                                \
    FILTER_LOAD(nr), BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, call, 0, 4), FILTER_LOAD(args[2]), \
        BPF_STMT(BPF_ALU | BPF_AND | BPF_K, rights),                                        \
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, rights, 0, 1), FILTER_RETURN(verdict)

static inline void filter_install(struct sock_filter *rules, long count, bool on_all_threads) {
    struct sock_fprog program = {.len = (unsigned short)count, .filter = rules};
    OK(prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0));
    long result = on_all_threads ? syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER,
                                           SECCOMP_FILTER_FLAG_TSYNC, &program)
                                 : prctl(PR_SET_SECCOMP, SECCOMP_MODE_FILTER, &program);
    if (result != 0)
        skip("seccomp filters are not available");
}
