/* The C library's functions that the shim stands in front of. */
#pragma once

#include "shim/locks/lock_type.h"

/* The op of a call on one of glibc's locks is its index in the table. The others follow. */
#define REAL_SYSCALL 28
#define REAL_PRCTL 29
#define REAL_MPROTECT 30
#define REAL_PKEY_MPROTECT 31
#define REAL_DLOPEN 32
#define REAL_MAKECONTEXT 33
#define REAL_DLMOPEN 34
#define REAL_DLSYM 35
#define REAL_DLVSYM 36
#define REAL_SETCANCELTYPE 37
#define REAL_MUTEX_UNLOCK 38
#define REAL_RWLOCK_UNLOCK 39
#define REAL_SPIN_UNLOCK 40
#define REAL_MUTEX_INIT 41
#define REAL_MUTEX_DESTROY 42
#define REAL_RWLOCK_INIT 43
#define REAL_RWLOCK_DESTROY 44
#define REAL_SPIN_INIT 45
#define REAL_SPIN_DESTROY 46
#define REAL_MTX_INIT 47
#define REAL_MTX_DESTROY 48
#define REAL_COND_WAIT 49
#define REAL_COND_TIMEDWAIT 50
#define REAL_COND_CLOCKWAIT 51
#define REAL_CND_WAIT 52
#define REAL_CND_TIMEDWAIT 53
#define REAL_OLD_COND_WAIT 54
#define REAL_OLD_COND_TIMEDWAIT 55
#define REAL_PTHREAD_CREATE 56
#define REAL_THRD_CREATE 57
#define REAL_SIGACTION 58
#define REAL_SIGNAL 59
#define REAL_SYSV_SIGNAL 60
#define REAL_SIGSET 61
#define REAL_DLCLOSE 62
#define REAL_MTX_UNLOCK 63
#define REAL_SIGPROCMASK 64
#define REAL_PTHREAD_SIGMASK 65
#define REAL_SIGLONGJMP 66
#define REAL_LONGJMP_CHK 67
#define REAL_SETCONTEXT 68
#define REAL_SWAPCONTEXT 69
#define REAL_SIGBLOCK 70
#define REAL_SIGSETMASK 71
#define REAL_SIGHOLD 72
#define REAL_SIGRELSE 73
#define REAL_LONGJMP 74
#define REAL_BSD_LONGJMP 75
#define REAL_EXECVE 76
#define REAL_EXECV 77
#define REAL_EXECVP 78
#define REAL_EXECVPE 79
#define REAL_EXECL 80
#define REAL_EXECLE 81
#define REAL_EXECLP 82
#define REAL_EXECVEAT 83
#define REAL_FEXECVE 84
#define REAL_POSIX_SPAWN 85
#define REAL_POSIX_SPAWNP 86
#define REAL_SYSTEM 87
#define REAL_POPEN 88
#define REAL_WORDEXP 89
#define REAL_OLD_POSIX_SPAWN 90
#define REAL_OLD_POSIX_SPAWNP 91
#define REAL_GETCONTEXT 92
#define REAL_SIGSETJMP 93
#define REAL_SETJMP 94
#define REAL_SIGGETMASK 95
#define REAL_SIGPENDING 96
#define REAL_SIGSUSPEND 97
#define REAL_SIGPAUSE 98
#define REAL_XPG_SIGPAUSE 99
#define REAL_SIGWAIT 100
#define REAL_SIGWAITINFO 101
#define REAL_SIGTIMEDWAIT 102
#define REAL_PPOLL 103
#define REAL_PPOLL_CHK 104
#define REAL_PSELECT 105
#define REAL_EPOLL_PWAIT 106
#define REAL_EPOLL_PWAIT2 107
#define REAL_FORK 108
#define REAL_VFORK 109
#define REAL_CLONE 110
#define REAL_SIGALTSTACK 111
#define REAL_PROFIL 112
#define REAL_SPROFIL 113
#define REAL_MONSTARTUP 114
#define REAL_MONCONTROL 115
#define REAL_KILL 116
#define REAL_SIGQUEUE 117
#define REAL_PTHREAD_SIGQUEUE 118
#define REAL_SIGVEC 119
#define REAL_MMAP 120
#define REAL_MMAP64 121
#define REAL_MREMAP 122
#define REAL_MUNMAP 123
#define REAL_SHMAT 124
#define REAL_MLOCKALL 125
#define REAL_SETRLIMIT 126
#define REAL_SETRLIMIT64 127
#define REAL_PRLIMIT 128
#define REAL_PRLIMIT64 129
#define REAL_OPEN 130
#define REAL_OPEN64 131
#define REAL_OPEN_CHK 132
#define REAL_OPEN64_CHK 133
#define REAL_OPENAT 134
#define REAL_OPENAT64 135
#define REAL_OPENAT_CHK 136
#define REAL_OPENAT64_CHK 137
#define REAL_FOPEN 138
#define REAL_FOPEN64 139
#define REAL_TIMER_CREATE 140
#define REAL_MQ_NOTIFY 141
#define REAL_GETADDRINFO_A 142
#define REAL_AIO_READ 143
#define REAL_AIO_READ64 144
#define REAL_AIO_WRITE 145
#define REAL_AIO_WRITE64 146
#define REAL_COUNT 147

/* Those that may change the signal mask, and those that start a program. */
#define REAL_FIRST_MASK_CHANGE REAL_SIGPROCMASK
#define REAL_LAST_MASK_CHANGE REAL_BSD_LONGJMP
#define REAL_FIRST_EXEC REAL_EXECVE
#define REAL_LAST_EXEC REAL_OLD_POSIX_SPAWNP

#ifndef __ASSEMBLER__

#include "base/syscall.h"

/* Every one of them takes at most four integers or pointers, as far as the shim passes them on. */
typedef int64_t real_function(uint64_t, uint64_t, uint64_t, uint64_t);

extern real_function *_Atomic real_table[REAL_COUNT] HIDDEN;

real_function *real_resolve(uint32_t which);

static inline real_function *real(uint32_t which) {
    real_function *function = load_relaxed(&real_table[which]);
    return likely(function != NULL) ? function : real_resolve(which);
}

/* Resolves them all. Returns false if another library, and not libc, comes next for a lock call. */
bool real_resolve_all(void);

/* Which function has this name, or REAL_COUNT. */
uint32_t real_named(const char *name);

#endif
