#include "shim/locks/real_functions.h"

#include "shim/support/symbols.h"

#include <dlfcn.h>
#include <link.h>

real_function *_Atomic real_table[REAL_COUNT];

static const char names[REAL_COUNT][28] = {
    [LOCK_OP(TYPE_MUTEX, FORM_BLOCK)] = "pthread_mutex_lock",
    [LOCK_OP(TYPE_MUTEX, FORM_TRY)] = "pthread_mutex_trylock",
    [LOCK_OP(TYPE_MUTEX, FORM_TIMED)] = "pthread_mutex_timedlock",
    [LOCK_OP(TYPE_MUTEX, FORM_CLOCK)] = "pthread_mutex_clocklock",
    [LOCK_OP(TYPE_READER, FORM_BLOCK)] = "pthread_rwlock_rdlock",
    [LOCK_OP(TYPE_READER, FORM_TRY)] = "pthread_rwlock_tryrdlock",
    [LOCK_OP(TYPE_READER, FORM_TIMED)] = "pthread_rwlock_timedrdlock",
    [LOCK_OP(TYPE_READER, FORM_CLOCK)] = "pthread_rwlock_clockrdlock",
    [LOCK_OP(TYPE_WRITER, FORM_BLOCK)] = "pthread_rwlock_wrlock",
    [LOCK_OP(TYPE_WRITER, FORM_TRY)] = "pthread_rwlock_trywrlock",
    [LOCK_OP(TYPE_WRITER, FORM_TIMED)] = "pthread_rwlock_timedwrlock",
    [LOCK_OP(TYPE_WRITER, FORM_CLOCK)] = "pthread_rwlock_clockwrlock",
    [LOCK_OP(TYPE_SPINLOCK, FORM_BLOCK)] = "pthread_spin_lock",
    [LOCK_OP(TYPE_SPINLOCK, FORM_TRY)] = "pthread_spin_trylock",
    [LOCK_OP(TYPE_C11_MUTEX, FORM_BLOCK)] = "mtx_lock",
    [LOCK_OP(TYPE_C11_MUTEX, FORM_TRY)] = "mtx_trylock",
    [LOCK_OP(TYPE_C11_MUTEX, FORM_TIMED)] = "mtx_timedlock",
    [REAL_SYSCALL] = "syscall",
    [REAL_PRCTL] = "prctl",
    [REAL_MPROTECT] = "mprotect",
    [REAL_PKEY_MPROTECT] = "pkey_mprotect",
    [REAL_DLOPEN] = "dlopen",
    [REAL_MAKECONTEXT] = "makecontext",
    [REAL_DLMOPEN] = "dlmopen",
    [REAL_DLSYM] = "dlsym",
    [REAL_DLVSYM] = "dlvsym",
    [REAL_SETCANCELTYPE] = "pthread_setcanceltype",
    [REAL_MUTEX_UNLOCK] = "pthread_mutex_unlock",
    [REAL_RWLOCK_UNLOCK] = "pthread_rwlock_unlock",
    [REAL_SPIN_UNLOCK] = "pthread_spin_unlock",
    [REAL_MUTEX_INIT] = "pthread_mutex_init",
    [REAL_MUTEX_DESTROY] = "pthread_mutex_destroy",
    [REAL_RWLOCK_INIT] = "pthread_rwlock_init",
    [REAL_RWLOCK_DESTROY] = "pthread_rwlock_destroy",
    [REAL_SPIN_INIT] = "pthread_spin_init",
    [REAL_SPIN_DESTROY] = "pthread_spin_destroy",
    [REAL_MTX_INIT] = "mtx_init",
    [REAL_MTX_DESTROY] = "mtx_destroy",
    [REAL_COND_WAIT] = "pthread_cond_wait",
    [REAL_COND_TIMEDWAIT] = "pthread_cond_timedwait",
    [REAL_COND_CLOCKWAIT] = "pthread_cond_clockwait",
    [REAL_CND_WAIT] = "cnd_wait",
    [REAL_CND_TIMEDWAIT] = "cnd_timedwait",
    [REAL_OLD_COND_WAIT] = "pthread_cond_wait",
    [REAL_OLD_COND_TIMEDWAIT] = "pthread_cond_timedwait",
    [REAL_PTHREAD_CREATE] = "pthread_create",
    [REAL_THRD_CREATE] = "thrd_create",
    [REAL_SIGACTION] = "sigaction",
    [REAL_SIGNAL] = "signal",
    [REAL_SYSV_SIGNAL] = "sysv_signal",
    [REAL_SIGSET] = "sigset",
    [REAL_DLCLOSE] = "dlclose",
    [REAL_MTX_UNLOCK] = "mtx_unlock",
    [REAL_SIGPROCMASK] = "sigprocmask",
    [REAL_PTHREAD_SIGMASK] = "pthread_sigmask",
    [REAL_SIGLONGJMP] = "siglongjmp",
    [REAL_LONGJMP_CHK] = "__longjmp_chk",
    [REAL_SETCONTEXT] = "setcontext",
    [REAL_SWAPCONTEXT] = "swapcontext",
    [REAL_SIGBLOCK] = "sigblock",
    [REAL_SIGSETMASK] = "sigsetmask",
    [REAL_SIGHOLD] = "sighold",
    [REAL_SIGRELSE] = "sigrelse",
    [REAL_LONGJMP] = "longjmp",
    [REAL_BSD_LONGJMP] = "_longjmp",
    [REAL_EXECVE] = "execve",
    [REAL_EXECV] = "execv",
    [REAL_EXECVP] = "execvp",
    [REAL_EXECVPE] = "execvpe",
    [REAL_EXECL] = "execl",
    [REAL_EXECLE] = "execle",
    [REAL_EXECLP] = "execlp",
    [REAL_EXECVEAT] = "execveat",
    [REAL_FEXECVE] = "fexecve",
    [REAL_POSIX_SPAWN] = "posix_spawn",
    [REAL_POSIX_SPAWNP] = "posix_spawnp",
    [REAL_SYSTEM] = "system",
    [REAL_POPEN] = "popen",
    [REAL_WORDEXP] = "wordexp",
    [REAL_OLD_POSIX_SPAWN] = "posix_spawn",
    [REAL_OLD_POSIX_SPAWNP] = "posix_spawnp",
    [REAL_GETCONTEXT] = "getcontext",
    [REAL_SIGSETJMP] = "__sigsetjmp",
    [REAL_SETJMP] = "setjmp",
    [REAL_SIGGETMASK] = "siggetmask",
    [REAL_SIGPENDING] = "sigpending",
    [REAL_SIGSUSPEND] = "sigsuspend",
    [REAL_SIGPAUSE] = "sigpause",
    [REAL_XPG_SIGPAUSE] = "__xpg_sigpause",
    [REAL_SIGWAIT] = "sigwait",
    [REAL_SIGWAITINFO] = "sigwaitinfo",
    [REAL_SIGTIMEDWAIT] = "sigtimedwait",
    [REAL_PPOLL] = "ppoll",
    [REAL_PPOLL_CHK] = "__ppoll_chk",
    [REAL_PSELECT] = "pselect",
    [REAL_EPOLL_PWAIT] = "epoll_pwait",
    [REAL_EPOLL_PWAIT2] = "epoll_pwait2",
    [REAL_FORK] = "fork",
    [REAL_VFORK] = "vfork",
    [REAL_CLONE] = "clone",
    [REAL_SIGALTSTACK] = "sigaltstack",
    [REAL_PROFIL] = "profil",
    [REAL_SPROFIL] = "sprofil",
    [REAL_MONSTARTUP] = "monstartup",
    [REAL_MONCONTROL] = "moncontrol",
    [REAL_KILL] = "kill",
    [REAL_SIGQUEUE] = "sigqueue",
    [REAL_PTHREAD_SIGQUEUE] = "pthread_sigqueue",
    [REAL_SIGVEC] = "sigvec",
    [REAL_MMAP] = "mmap",
    [REAL_MMAP64] = "mmap64",
    [REAL_MREMAP] = "mremap",
    [REAL_MUNMAP] = "munmap",
    [REAL_SHMAT] = "shmat",
    [REAL_MLOCKALL] = "mlockall",
    [REAL_SETRLIMIT] = "setrlimit",
    [REAL_SETRLIMIT64] = "setrlimit64",
    [REAL_PRLIMIT] = "prlimit",
    [REAL_PRLIMIT64] = "prlimit64",
    [REAL_OPEN] = "open",
    [REAL_OPEN64] = "open64",
    [REAL_OPEN_CHK] = "__open_2",
    [REAL_OPEN64_CHK] = "__open64_2",
    [REAL_OPENAT] = "openat",
    [REAL_OPENAT64] = "openat64",
    [REAL_OPENAT_CHK] = "__openat_2",
    [REAL_OPENAT64_CHK] = "__openat64_2",
    [REAL_FOPEN] = "fopen",
    [REAL_FOPEN64] = "fopen64",
    [REAL_TIMER_CREATE] = "timer_create",
    [REAL_MQ_NOTIFY] = "mq_notify",
    [REAL_GETADDRINFO_A] = "getaddrinfo_a",
    [REAL_AIO_READ] = "aio_read",
    [REAL_AIO_READ64] = "aio_read64",
    [REAL_AIO_WRITE] = "aio_write",
    [REAL_AIO_WRITE64] = "aio_write64",
};

COLD real_function *real_resolve(uint32_t which) {
    const bool old = which == REAL_OLD_COND_WAIT || which == REAL_OLD_COND_TIMEDWAIT ||
                     which == REAL_OLD_POSIX_SPAWN || which == REAL_OLD_POSIX_SPAWNP ||
                     which == REAL_SIGVEC;
    real_function *function = (real_function *)symbol_find_next(names[which], old);
    if (function == NULL) /* the C library was loaded ahead of the shim */
        function = (real_function *)symbol_find_libc(names[which]);
    store_relaxed(&real_table[which], function);
    return function;
}

uint32_t real_named(const char *name) {
    name += name[0] == '_' && name[1] == '_' ? 2 : 0; /* an alias */
    for (uint32_t which = 0; which < REAL_COUNT; which++)
        if (names[which][0] != '\0' && same_text(names[which], name))
            return which;
    return REAL_COUNT;
}

bool real_resolve_all(void) {
    bool direct = true;
    for (uint32_t which = 0; which < REAL_COUNT; which++) {
        if (names[which][0] == '\0')
            continue;
        const uint64_t address = (uint64_t)real(which);
        if (which < REAL_SYSCALL || (which >= REAL_MUTEX_UNLOCK && which <= REAL_SPIN_UNLOCK))
            direct &= address == symbol_find_libc(names[which]);
    }
    return direct;
}
