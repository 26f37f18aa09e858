/* The start of a lock call that ends with the real lock. rdi, rsi and rdx are the program's
 * arguments and ecx is the operation. Anything but a free lock goes on to C code. */
#include "shim/dispatch/macros.h"
#include "shim/locks/glibc_fastpath.h"
#include "shim/locks/real_functions.h"
#include "shim/state/cached_call.h"
#include "stm/cursor.h"

#define cached_at(field) THREAD_CALL_CACHE + CACHED_##field(%rax)

/* See glibc_fastpath.h. esi is the owner's offset. Uses edx, and leaves eax 0.
 * `own` is for a recursive mutex that the caller holds. */
.macro take_mutex unusual, own, held, prefix=lock
    mov GLIBC_KIND(%rdi), %edx
    test $~GLIBC_KINDS, %edx
    jnz \unusual
    mov %fs:(%rsi), %esi
    and $GLIBC_TYPE, %edx
    cmp $GLIBC_RECURSIVE, %edx
    mov $1, %edx
    mov $0, %eax
    jne 8f
    cmp GLIBC_OWNER(%rdi), %esi
    je \own
    \prefix cmpxchg %edx, (%rdi)
    jne \held
    mov %edx, GLIBC_COUNT(%rdi)
    jmp 9f
8:  \prefix cmpxchg %edx, (%rdi)
    jne \held
9:  mov %esi, GLIBC_OWNER(%rdi)
    incl GLIBC_USERS(%rdi)
.endm

/* An rwlock that no writer holds, awaits or has had last. Uses edx, and leaves eax 0. */
.macro take_read_lock unusual
    mov (%rdi), %eax
    lea GLIBC_READER(%rax), %edx
    test $GLIBC_NOT_READERS, %edx
    jnz \unusual
    lock cmpxchg %edx, (%rdi)
    jne \unusual
    xor %eax, %eax
.endm

/* An rwlock that nobody holds. esi is the owner's offset. Uses edx, and leaves eax 0. */
.macro take_write_lock unusual
    mov (%rdi), %eax
    and $GLIBC_WRITE_PHASE, %eax
    mov $GLIBC_WRITTEN, %edx
    lock cmpxchg %edx, (%rdi)
    jne \unusual
    movl $1, GLIBC_WRITERS_FUTEX(%rdi)
    test %eax, %eax
    jnz 9f
    movl $1, GLIBC_PHASE_FUTEX(%rdi)
9:  mov %fs:(%rsi), %esi
    mov %esi, GLIBC_WRITER_ID(%rdi)
    xor %eax, %eax
.endm

.macro prefetch_if_contended
    cmpb $0, fastpath_prefetches(%rip)
    je 7f
    prefetchw (%rdi)
7:
.endm

    .if LOCK_OP(TYPE_MUTEX, FORM_BLOCK) != 0 || TYPE_C11_MUTEX != 1
    .error "the two mutex types are told from the rest by their numbers"
    .endif

    .text
function fastpath_lock_writer
    mov %esi, %esi
    take_write_lock 1f
1:  ret
end fastpath_lock_writer

function fastpath_lock_reader
    take_read_lock 1f
1:  ret
end fastpath_lock_reader

function fastpath_lock_mutex, 5
    mov %esi, %esi
    take_mutex 1f, 1f, 1f
1:  ret
end fastpath_lock_mutex

/* For the blocking and try forms, on a lock that the lock filter does not know. It may have entered the
 * table by the time that it is held.   r9: the lock filter   r8: the lock's place in it */
function mutex_fast, 5
    mov fastpath_tid_offset(%rip), %esi
    test %esi, %esi
    jz dispatch_untracked
    mov __libc_single_threaded@GOTPCREL(%rip), %rdx
    cmpb $0, (%rdx)
    jne 2f
    prefetch_if_contended
    take_mutex .Lunusual, .Lown, dispatch_untracked
    jump_if_known real_lock_finish
    ret
2:  take_mutex .Lunusual, .Lown, dispatch_untracked, ds  /* a prefix that does nothing: no thread can race */
    ret
.Lown:
    mov GLIBC_COUNT(%rdi), %edx
    inc %edx
    jz dispatch_untracked
    mov %edx, GLIBC_COUNT(%rdi)
    ret
.Lunusual:                              /* a kind that never enters the table needs no second look */
    test $~(GLIBC_TYPE | GLIBC_HINTS), %edx
    jz dispatch_untracked
    cmpl $0, (%rdi)
    jne dispatch_untracked
    lea real_table(%rip), %rax
    jmp *(%rax, %rcx, 8)
end mutex_fast

/* A reader that meets another goes on to dispatch_untracked(), so that the lock's heat is counted. */
function reader_fast, 5
    cmpl $0, fastpath_tid_offset(%rip)
    je dispatch_untracked
    prefetch_if_contended
    cmpl $0, (%rdi)
    jne dispatch_untracked
    xor %eax, %eax
    mov $GLIBC_READER, %edx
    lock cmpxchg %edx, (%rdi)
    jne dispatch_untracked
    jump_if_known real_lock_finish
    ret
end reader_fast

function writer_fast, 5
    mov fastpath_tid_offset(%rip), %esi
    test %esi, %esi
    jz dispatch_untracked
    prefetch_if_contended
    take_write_lock dispatch_untracked
    jump_if_known real_lock_finish
    ret
end writer_fast

function spin_try_fast, 5
    cmpl $0, fastpath_tid_offset(%rip)
    je dispatch_untracked
    mov $GLIBC_SPIN_FREE, %eax
    xor %edx, %edx
    lock cmpxchg %edx, (%rdi)
    jne dispatch_untracked
    xor %eax, %eax
    jump_if_known real_lock_finish
    ret
end spin_try_fast

/* For a lock that may be in the table, when no cached call leads into a section. If it has one to the
 * real lock, this does what real_lock_take() does for a call that meets nobody.   r8: the cursor */
function lock_tracked_fast, 5
    find_cursor %r8
    cmpb $PHASE_IDLE, cursor_at(PHASE)
    jne dispatch_untracked
    .globl lock_cached
    .hidden lock_cached
lock_cached:
    movb $PHASE_ENTERING, cursor_at(PHASE)
    imul $CACHED_MULTIPLIER, %edi, %eax
    add $CACHED_MULTIPLIER * CACHED_REAL, %eax
    shr $CACHED_HASH_SHIFT, %eax
    shl $CACHED_SHIFT, %eax
    add cursor_at(SECTION), %rax
    cmp cached_at(LOCK), %rdi
    jne enter_dispatch
    cmpq $CACHED_REAL, cached_at(KEY)
    jne enter_dispatch
    mov cached_at(GATE), %r10
    mov (%r10), %r9
    cmp cached_at(CONTROL), %r9
    jne enter_dispatch
    subl $1, cached_at(CREDIT)
    js enter_dispatch
    mov cached_at(COUNTER), %r11
    movb $PHASE_IDLE, cursor_at(PHASE)
    cmpb $0, cursor_at(INTERRUPTED)
    jne enter_dispatch

    /* r8: the lock's row   r9: its control word   r11: the counter */
    mov %r10, %r8
    test $FORM_TIMED, %ecx               /* or FORM_CLOCK */
    jnz real_lock_take_cached
    mov fastpath_tid_offset(%rip), %esi
    test %esi, %esi
    jz real_lock_take_cached
    cmp $LOCK_OP(TYPE_C11_MUTEX, FORM_TRY), %ecx
    ja .Lother
    prefetchw (%rdi)
    take_mutex real_lock_take_cached, real_lock_take_cached, real_lock_wait_cached
.Lheld:
    incw (%r11)
    xor (%r8), %r9
    or GATE_MEMBERS(%r8), %r9
    jnz real_lock_finish
    ret
.Lother:                                /* r10: the type's row */
    test $FORM_TRY, %ecx
    jnz real_lock_take_cached
    imul $LOCK_TYPE_BYTES / FORM_COUNT, %ecx, %eax
    lea lock_types(%rip), %r10
    add %rax, %r10
    movzbl LOCK_TYPE_FAST_PATH(%r10), %eax
    cmp $FAST_SPINLOCK, %eax
    jne .Lreader
    take_spinlock real_lock_wait_cached
    jmp .Lheld
.Lreader:
    cmp $FAST_READER, %eax
    jne .Lwriter
    prefetchw (%rdi)
    take_read_lock real_lock_take_cached
    jmp .Lheld
.Lwriter:
    cmp $FAST_WRITER, %eax
    jne .Lword
    prefetchw (%rdi)
    take_write_lock real_lock_wait_cached
    jmp .Lheld
.Lword:
    cmp $FAST_WORD, %eax
    jne real_lock_take_cached
    mov LOCK_TYPE_VACANT_VALUE(%r10), %eax
    mov LOCK_TYPE_HELD_WORD(%r10), %edx
    lock cmpxchg %edx, (%rdi)
    jne real_lock_wait_cached
    xor %eax, %eax
    jmp .Lheld
end lock_tracked_fast

/* For any lock call while a profile is taken or asked for. See shim/profile/profile.h.
 * r9: the lock filter   r8: the lock's place in it   r10d: the epoch */
function profile_enter, 5
    jump_if_watched hardware_refuse_lock, WATCH_HARDWARE
    mov profiled@gottpoff(%rip), %rax
    cmp %fs:PROFILED_EPOCH(%rax), %r10d
    jne .Lsample
    mov %fs:PROFILED_SAMPLER(%rax), %r11
    mov (%rsp), %eax
    lea (%rax, %rax, 2), %eax
    add %edi, %eax
    imul $GAUGE_MULTIPLIER, %eax, %eax
    shr $GAUGE_SHIFT, %eax
    subl $1, (%r11, %rax, 4)
    js .Lsample
    mov fastpath_tid_offset(%rip), %r10d
    test %r10d, %r10d
    jz .Lpass
    test $~LOCK_OP(TYPE_C11_MUTEX, FORM_BLOCK), %ecx
    jnz 1f
    mov %r10d, %esi
    take_mutex .Lpass, .Lpass, .Lwait
    jump_if_known real_lock_finish
    ret
1:  cmp $LOCK_OP(TYPE_READER, FORM_BLOCK), %ecx
    jne 2f
    prefetchw (%rdi)
    take_read_lock .Lpass
    jump_if_known real_lock_finish
    ret
2:  cmp $LOCK_OP(TYPE_SPINLOCK, FORM_BLOCK), %ecx
    jne .Lpass
    take_spinlock .Lwait
    jump_if_known real_lock_finish
    ret
.Lpass:
    mov %rsp, %r8
    jmp profile_pass
.Lwait:
    mov %rsp, %r8
    jmp profile_wait
.Lsample:
    mov %rsp, %r8
    save %rax
    call profile_lock
    restore %rcx
    test %rdx, %rdx
    jnz 3f
    ret
3:  lea profile_dry_run(%rip), %r11
    jmp pic_begin
end profile_enter

    .section .note.GNU-stack, "", @progbits
