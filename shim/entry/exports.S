/* Every symbol that the shim exports, under each version that glibc gives it. */
#include "shim/dispatch/macros.h"
#include "shim/dispatch/export_table.h"
#include "shim/entry/exports.h"
#include "shim/locks/glibc_fastpath.h"
#include "shim/locks/real_functions.h"
#include "stm/cursor.h"

#include <sys/syscall.h>

    .section .rodata
    .p2align 2
    .globl exports_begin
    .hidden exports_begin
exports_begin:

/* `old` and `alias`, both optional, are one more version and a second name. */
.macro begin name, role, op, version, old, alias
    .section .rodata
    .long .Lexport\@ - .
    .short \role, \op
    .text
    .if \role == EXPORT_LOCK || \role == EXPORT_UNLOCK
    .p2align 6
    .else
    .p2align 4
    .endif
    .cfi_startproc
.Lexport\@:
    .globl export_\name\()_\@
    .type export_\name\()_\@, @function
export_\name\()_\@:
    .ifnb \version
    .symver export_\name\()_\@, \name\()@@GLIBC_\version
    .endif
    .ifnb \old
    .symver export_\name\()_\@, \name\()@GLIBC_\old
    .endif
    .ifnb \alias
    .symver export_\name\()_\@, \alias\()@GLIBC_2.2.5
    .endif
.endm

.macro lock_call name, type, form, version, old, alias
    .set .Lop, LOCK_OP(\type, \form)
    begin \name, EXPORT_LOCK, .Lop, \version, \old, \alias
    mov $.Lop, %ecx
    find_filter
    jump_if_profiled profile_enter
    .if \form != FORM_BLOCK || \type == TYPE_WRITER
    jump_if_known lock_tracked_fast
    .elseif \type == TYPE_READER
    jump_if_known read_fast
    .else
    jump_if_known elide_fast
    .endif

    .if \form >= FORM_TIMED
    jmp dispatch_untracked
    .elseif \type == TYPE_READER
    jmp reader_fast
    .elseif \type == TYPE_WRITER
    jmp writer_fast
    .elseif \type != TYPE_SPINLOCK
    jmp mutex_fast
    .elseif \form == FORM_TRY
    jmp spin_try_fast
    .else                               /* glibc's is so short that even a jump would show */
    cmpl $0, fastpath_tid_offset(%rip)
    je dispatch_untracked
    take_spinlock dispatch_untracked
    jump_if_known real_lock_finish
    ret
    .endif
    .cfi_endproc
.endm

/* glibc's commonest cases, which are here for the reason given in glibc_fastpath.h. */
.macro release_mutex unusual
    xor %eax, %eax
    mov fastpath_tid_offset(%rip), %ecx
    test %ecx, %ecx
    jz \unusual
    mov GLIBC_KIND(%rdi), %edx
    and $~(GLIBC_KINDS & ~GLIBC_TYPE), %edx
    jnz 7f
6:  mov __libc_single_threaded@GOTPCREL(%rip), %rdx
    mov %eax, GLIBC_OWNER(%rdi)
    decl GLIBC_USERS(%rdi)
    cmp (%rdx), %al
    jne 5f
    xchg %eax, (%rdi)
    cmp $1, %eax
    jg wake_waiter
    xor %eax, %eax
    ret
5:  mov %eax, (%rdi)
    ret
7:  cmp $GLIBC_RECURSIVE, %edx
    jne \unusual
    mov %fs:(%rcx), %ecx
    cmp GLIBC_OWNER(%rdi), %ecx
    jne \unusual
    decl GLIBC_COUNT(%rdi)
    jz 6b
    ret
.endm

.macro release_spinlock unusual
    xor %eax, %eax
    cmp fastpath_tid_offset(%rip), %eax
    je \unusual
    movl $GLIBC_SPIN_FREE, (%rdi)
    ret
.endm

/* A real read lock that no writer awaits is released here. Anything else is glibc's business, unless
 * the thread has elided any read lock, or another may have elided this one. */
.macro release_rwlock
    mov reader_holds@gottpoff(%rip), %rax
    mov %fs:(%rax), %rdx
    or %fs:8(%rax), %rdx
    or %fs:16(%rax), %rdx
    jnz readers_unlock
    mov (%rdi), %eax
    lea -GLIBC_READER(%rax), %ecx
    test $GLIBC_NOT_READERS, %ecx
    jnz 5f
    cmp fastpath_tid_offset(%rip), %edx
    je 5f
    lock cmpxchg %ecx, (%rdi)
    jne 5f
    xor %eax, %eax
    ret
5:  find_filter
    jump_if_known readers_unlock
.endm

/* A holder has nothing to do when it leaves, unless it is watched. */
.macro unlock_call name, kind, which, version, old, alias
    begin \name, EXPORT_UNLOCK, \kind, \version, \old, \alias
    jump_if_watched 3f
1:
    .if \kind == UNLOCK_RWLOCK
    release_rwlock
    .elseif \kind == UNLOCK_MUTEX
    release_mutex 4f
    .else
    release_spinlock 4f
    .endif
4:  mov real_table + 8 * \which(%rip), %rax
    test %rax, %rax
    jz 2f
    jmp *%rax
2:  save %rdi
    mov $\which, %edi
    call real_resolve
    restore %rdi
    jmp *%rax
3:  lea 1b(%rip), %rsi
    jmp watched_unlock
    .cfi_endproc
.endm

.macro wait_call name, which, version, old
    begin \name, EXPORT_WAIT, 0, \version, \old
    mov $\which, %r8d
    jump_if_watched hardware_refuse_wait, WATCH_HARDWARE
    jump_if_watched profile_sleep, WATCH_PROFILE
    jmp cond_wait_call
    .cfi_endproc
.endm

.macro forward name, role, target, which, version, old, alias
    begin \name, \role, 0, \version, \old, \alias
    mov $(\which), %r8d
    jmp \target
    .cfi_endproc
.endm

/* The real function must see the caller's own return address and stack arguments. */
.macro watch name, which, version, old
    begin \name, EXPORT_SYSCALL, 0, \version, \old
    mov $\which, %r11d
    jmp watched_call
    .cfi_endproc
.endm

/* The real function is called from C, which also sees its result. */
.macro enclose name, which, version
    begin \name, EXPORT_SYSCALL, 0, \version
    mov $\which, %r11d
    jmp enclosed_call
    .cfi_endproc
.endm

    lock_call pthread_mutex_lock, TYPE_MUTEX, FORM_BLOCK, 2.2.5, , __pthread_mutex_lock
    lock_call mtx_lock, TYPE_C11_MUTEX, FORM_BLOCK, 2.34, 2.28
    lock_call pthread_mutex_trylock, TYPE_MUTEX, FORM_TRY, 2.34, 2.2.5, __pthread_mutex_trylock
    lock_call pthread_mutex_timedlock, TYPE_MUTEX, FORM_TIMED, 2.34, 2.2.5
    lock_call pthread_mutex_clocklock, TYPE_MUTEX, FORM_CLOCK, 2.34, 2.30
    lock_call mtx_trylock, TYPE_C11_MUTEX, FORM_TRY, 2.34, 2.28
    lock_call mtx_timedlock, TYPE_C11_MUTEX, FORM_TIMED, 2.34, 2.28
    lock_call pthread_rwlock_rdlock, TYPE_READER, FORM_BLOCK, 2.34, 2.2.5, __pthread_rwlock_rdlock
    lock_call pthread_rwlock_tryrdlock, TYPE_READER, FORM_TRY, 2.34, 2.2.5, __pthread_rwlock_tryrdlock
    lock_call pthread_rwlock_timedrdlock, TYPE_READER, FORM_TIMED, 2.34, 2.2.5
    lock_call pthread_rwlock_clockrdlock, TYPE_READER, FORM_CLOCK, 2.34, 2.30
    lock_call pthread_rwlock_wrlock, TYPE_WRITER, FORM_BLOCK, 2.34, 2.2.5, __pthread_rwlock_wrlock
    lock_call pthread_rwlock_trywrlock, TYPE_WRITER, FORM_TRY, 2.34, 2.2.5, __pthread_rwlock_trywrlock
    lock_call pthread_rwlock_timedwrlock, TYPE_WRITER, FORM_TIMED, 2.34, 2.2.5
    lock_call pthread_rwlock_clockwrlock, TYPE_WRITER, FORM_CLOCK, 2.34, 2.30
    lock_call pthread_spin_lock, TYPE_SPINLOCK, FORM_BLOCK, 2.34, 2.2.5
    lock_call pthread_spin_trylock, TYPE_SPINLOCK, FORM_TRY, 2.34, 2.2.5

    unlock_call pthread_mutex_unlock, UNLOCK_MUTEX, REAL_MUTEX_UNLOCK, 2.2.5, , __pthread_mutex_unlock
    unlock_call mtx_unlock, UNLOCK_MUTEX, REAL_MTX_UNLOCK, 2.34, 2.28
    unlock_call pthread_rwlock_unlock, UNLOCK_RWLOCK, REAL_RWLOCK_UNLOCK, 2.34, 2.2.5, __pthread_rwlock_unlock
    unlock_call pthread_spin_unlock, UNLOCK_SPINLOCK, REAL_SPIN_UNLOCK, 2.34, 2.2.5

    forward pthread_mutex_init, EXPORT_OTHER, lock_lifetime_call, REAL_MUTEX_INIT, 2.2.5, , __pthread_mutex_init
    forward pthread_mutex_destroy, EXPORT_OTHER, lock_lifetime_call, REAL_MUTEX_DESTROY, 2.2.5, , __pthread_mutex_destroy
    forward pthread_rwlock_init, EXPORT_OTHER, lock_lifetime_call, REAL_RWLOCK_INIT, 2.34, 2.2.5, __pthread_rwlock_init
    forward pthread_rwlock_destroy, EXPORT_OTHER, lock_lifetime_call, REAL_RWLOCK_DESTROY, 2.34, 2.2.5, __pthread_rwlock_destroy
    forward pthread_spin_init, EXPORT_OTHER, lock_lifetime_call, REAL_SPIN_INIT, 2.34, 2.2.5
    forward pthread_spin_destroy, EXPORT_OTHER, lock_lifetime_call, REAL_SPIN_DESTROY, 2.34, 2.2.5
    forward mtx_init, EXPORT_OTHER, lock_lifetime_call, REAL_MTX_INIT, 2.34, 2.28
    forward mtx_destroy, EXPORT_OTHER, lock_lifetime_call, REAL_MTX_DESTROY, 2.34, 2.28

    wait_call pthread_cond_wait, REAL_COND_WAIT, 2.3.2
    wait_call pthread_cond_wait, REAL_OLD_COND_WAIT, , 2.2.5
    wait_call pthread_cond_timedwait, REAL_COND_TIMEDWAIT, 2.3.2
    wait_call pthread_cond_timedwait, REAL_OLD_COND_TIMEDWAIT, , 2.2.5
    wait_call pthread_cond_clockwait, REAL_COND_CLOCKWAIT, 2.34, 2.30
    wait_call cnd_wait, REAL_CND_WAIT, 2.34, 2.28
    wait_call cnd_timedwait, REAL_CND_TIMEDWAIT, 2.34, 2.28

    forward pthread_create, EXPORT_SYSCALL, threads_create, REAL_PTHREAD_CREATE, 2.34, 2.2.5
    forward thrd_create, EXPORT_SYSCALL, threads_create, REAL_THRD_CREATE, 2.34, 2.28
    forward dlclose, EXPORT_SYSCALL, watch_dlclose, 0, 2.34, 2.2.5

    forward sigaction, EXPORT_SYSCALL, signals_action, 0, 2.2.5
    forward __sigaction, EXPORT_SYSCALL, signals_action, 0, 2.2.5
    forward signal, EXPORT_SYSCALL, signals_set, REAL_SIGNAL, 2.2.5
    forward bsd_signal, EXPORT_SYSCALL, signals_set, REAL_SIGNAL, 2.2.5
    forward ssignal, EXPORT_SYSCALL, signals_set, REAL_SIGNAL, 2.2.5
    forward sysv_signal, EXPORT_SYSCALL, signals_set, REAL_SYSV_SIGNAL, 2.2.5
    forward __sysv_signal, EXPORT_SYSCALL, signals_set, REAL_SYSV_SIGNAL, 2.2.5
    forward sigset, EXPORT_SYSCALL, signals_set, REAL_SIGSET, 2.2.5
    forward sigignore, EXPORT_SYSCALL, signals_ignore, 0, 2.2.5
    forward profil, EXPORT_SYSCALL, signals_install_unseen, REAL_PROFIL, 2.2.5
    forward sprofil, EXPORT_SYSCALL, signals_install_unseen, REAL_SPROFIL, 2.2.5
    forward monstartup, EXPORT_SYSCALL, signals_install_unseen, REAL_MONSTARTUP, 2.2.5
    forward moncontrol, EXPORT_SYSCALL, signals_install_unseen, REAL_MONCONTROL, 2.2.5
    forward sigvec, EXPORT_SYSCALL, signals_install_unseen, REAL_SIGVEC, , 2.2.5
    forward kill, EXPORT_SYSCALL, blocked_fault_watch_send, REAL_KILL, 2.2.5
    forward sigqueue, EXPORT_SYSCALL, blocked_fault_watch_send, REAL_SIGQUEUE, 2.2.5
    forward pthread_sigqueue, EXPORT_SYSCALL, blocked_fault_watch_send, REAL_PTHREAD_SIGQUEUE, 2.34, 2.11

    watch syscall, REAL_SYSCALL, 2.2.5
    watch prctl, REAL_PRCTL, 2.2.5
    watch mprotect, REAL_MPROTECT, 2.2.5
    watch pkey_mprotect, REAL_PKEY_MPROTECT, 2.27
    watch dlopen, REAL_DLOPEN, 2.34, 2.2.5
    watch dlmopen, REAL_DLMOPEN, 2.34, 2.3.4
    watch dlsym, REAL_DLSYM, 2.34, 2.2.5
    watch dlvsym, REAL_DLVSYM, 2.34, 2.2.5
    watch pthread_setcanceltype, REAL_SETCANCELTYPE, 2.2.5
    watch sigprocmask, REAL_SIGPROCMASK, 2.2.5
    watch pthread_sigmask, REAL_PTHREAD_SIGMASK, 2.32, 2.2.5
    watch siglongjmp, REAL_SIGLONGJMP, 2.2.5
    watch __longjmp_chk, REAL_LONGJMP_CHK, 2.11
    watch setcontext, REAL_SETCONTEXT, 2.2.5
    watch swapcontext, REAL_SWAPCONTEXT, 2.2.5
    watch sigblock, REAL_SIGBLOCK, 2.2.5
    watch sigsetmask, REAL_SIGSETMASK, 2.2.5
    watch sighold, REAL_SIGHOLD, 2.2.5
    watch sigrelse, REAL_SIGRELSE, 2.2.5
    watch longjmp, REAL_LONGJMP, 2.2.5
    watch _longjmp, REAL_BSD_LONGJMP, 2.2.5
    watch execve, REAL_EXECVE, 2.2.5
    watch execv, REAL_EXECV, 2.2.5
    watch execvp, REAL_EXECVP, 2.2.5
    watch execvpe, REAL_EXECVPE, 2.11
    watch execl, REAL_EXECL, 2.2.5
    watch execle, REAL_EXECLE, 2.2.5
    watch execlp, REAL_EXECLP, 2.2.5
    watch execveat, REAL_EXECVEAT, 2.34
    watch fexecve, REAL_FEXECVE, 2.2.5
    watch posix_spawn, REAL_POSIX_SPAWN, 2.15
    watch posix_spawnp, REAL_POSIX_SPAWNP, 2.15
    watch system, REAL_SYSTEM, 2.2.5
    watch popen, REAL_POPEN, 2.2.5
    watch wordexp, REAL_WORDEXP, 2.2.5
    watch posix_spawn, REAL_OLD_POSIX_SPAWN, , 2.2.5
    watch posix_spawnp, REAL_OLD_POSIX_SPAWNP, , 2.2.5
    watch getcontext, REAL_GETCONTEXT, 2.2.5
    watch __sigsetjmp, REAL_SIGSETJMP, 2.2.5
    watch setjmp, REAL_SETJMP, 2.2.5
    watch siggetmask, REAL_SIGGETMASK, 2.2.5
    watch sigpending, REAL_SIGPENDING, 2.2.5
    watch sigsuspend, REAL_SIGSUSPEND, 2.2.5
    watch sigpause, REAL_SIGPAUSE, 2.2.5
    watch __xpg_sigpause, REAL_XPG_SIGPAUSE, 2.2.5
    watch sigwait, REAL_SIGWAIT, 2.2.5
    watch sigwaitinfo, REAL_SIGWAITINFO, 2.2.5
    watch sigtimedwait, REAL_SIGTIMEDWAIT, 2.2.5
    watch ppoll, REAL_PPOLL, 2.4
    watch __ppoll_chk, REAL_PPOLL_CHK, 2.16
    watch pselect, REAL_PSELECT, 2.2.5
    watch epoll_pwait, REAL_EPOLL_PWAIT, 2.6
    watch epoll_pwait2, REAL_EPOLL_PWAIT2, 2.35
    watch fork, REAL_FORK, 2.2.5
    watch vfork, REAL_VFORK, 2.2.5
    watch clone, REAL_CLONE, 2.2.5
    watch sigaltstack, REAL_SIGALTSTACK, 2.2.5
    watch makecontext, REAL_MAKECONTEXT, 2.2.5
    watch timer_create, REAL_TIMER_CREATE, 2.34, 2.3.3
    watch mq_notify, REAL_MQ_NOTIFY, 2.34, 2.3.4
    watch getaddrinfo_a, REAL_GETADDRINFO_A, 2.34, 2.2.5
    watch aio_read, REAL_AIO_READ, 2.34, 2.2.5
    watch aio_read64, REAL_AIO_READ64, 2.34, 2.2.5
    watch aio_write, REAL_AIO_WRITE, 2.34, 2.2.5
    watch aio_write64, REAL_AIO_WRITE64, 2.34, 2.2.5

    enclose mmap, REAL_MMAP, 2.2.5
    enclose mmap64, REAL_MMAP64, 2.2.5
    enclose mremap, REAL_MREMAP, 2.2.5
    enclose munmap, REAL_MUNMAP, 2.2.5
    enclose shmat, REAL_SHMAT, 2.2.5
    enclose mlockall, REAL_MLOCKALL, 2.2.5
    enclose setrlimit, REAL_SETRLIMIT, 2.2.5
    enclose setrlimit64, REAL_SETRLIMIT64, 2.2.5
    enclose prlimit, REAL_PRLIMIT, 2.13
    enclose prlimit64, REAL_PRLIMIT64, 2.13
    enclose open, REAL_OPEN, 2.2.5
    enclose open64, REAL_OPEN64, 2.2.5
    enclose __open_2, REAL_OPEN_CHK, 2.7
    enclose __open64_2, REAL_OPEN64_CHK, 2.7
    enclose openat, REAL_OPENAT, 2.4
    enclose openat64, REAL_OPENAT64, 2.4
    enclose __openat_2, REAL_OPENAT_CHK, 2.7
    enclose __openat64_2, REAL_OPENAT64_CHK, 2.7
    enclose fopen, REAL_FOPEN, 2.2.5
    enclose fopen64, REAL_FOPEN64, 2.2.5

    .section .rodata
    .globl exports_end
    .hidden exports_end
exports_end:

    .text
function wake_waiter
    mov $FUTEX_WAKE_ONE_PROCESS, %esi
    mov $1, %edx
    mov $SYS_futex, %eax
    syscall
    xor %eax, %eax
    ret
end wake_waiter

/* rdi: the lock   rsi: the function that releases it */
function watched_unlock
    jump_if_watched hardware_unlock, WATCH_HARDWARE
    mov %rsp, %rdx
    jmp profile_unlock
end watched_unlock

function watched_call
    .irp reg, %rax, %r9, %r8, %rcx, %rdx, %rsi, %rdi
    save \reg
    .endr
    mov %rsp, %rdi
    mov %r11d, %esi
    call watch_call
    mov %rax, %r11
    .irp reg, %rdi, %rsi, %rdx, %rcx, %r8, %r9, %rax
    restore \reg
    .endr
    jmp *%r11
end watched_call

function enclosed_call
    .irp reg, %rax, %r9, %r8, %rcx, %rdx, %rsi, %rdi
    save \reg
    .endr
    mov %rsp, %rdi
    mov %r11d, %esi
    call memory_call
    add $7 * 8, %rsp
    .cfi_adjust_cfa_offset -7 * 8
    ret
end enclosed_call

    .section .note.GNU-stack, "", @progbits
