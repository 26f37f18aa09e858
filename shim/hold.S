/* The start of a lock call that ends with the real lock. rdi, rsi and rdx are the program's
 * arguments and ecx is the operation. Anything but a free lock goes on to holder.c. */
#include "shim/asm.h"
#include "shim/grab.h"
#include "shim/hardware/hardware.h"
#include "shim/openmp/openmp.h"
#include "shim/real.h"
#include "shim/shortcut.h"
#include "stm/cursor.h"

#define shortcut_at(field) THREAD_SHORTCUTS + SHORTCUT_##field(%rax)

/* See grab.h. esi is the owner's offset. Uses edx, and leaves eax 0.
 * `own` is for a recursive mutex that the caller holds. */
.macro grab unusual, own, held, prefix=lock
    mov GRAB_KIND(%rdi), %edx
    test $~GRAB_KINDS, %edx
    jnz \unusual
    mov %fs:(%rsi), %esi
    and $GRAB_TYPE, %edx
    cmp $GRAB_RECURSIVE, %edx
    mov $1, %edx
    mov $0, %eax
    jne 8f
    cmp GRAB_OWNER(%rdi), %esi
    je \own
    \prefix cmpxchg %edx, (%rdi)
    jne \held
    mov %edx, GRAB_COUNT(%rdi)
    jmp 9f
8:  \prefix cmpxchg %edx, (%rdi)
    jne \held
9:  mov %esi, GRAB_OWNER(%rdi)
    incl GRAB_USERS(%rdi)
.endm

/* An rwlock that no writer holds, awaits or has had last. Uses edx, and leaves eax 0. */
.macro grab_reading unusual
    mov (%rdi), %eax
    lea GRAB_READER(%rax), %edx
    test $GRAB_NOT_READERS, %edx
    jnz \unusual
    lock cmpxchg %edx, (%rdi)
    jne \unusual
    xor %eax, %eax
.endm

/* An rwlock that nobody holds. esi is the owner's offset. Uses edx, and leaves eax 0. */
.macro grab_writing unusual
    mov (%rdi), %eax
    and $GRAB_WRITE_PHASE, %eax
    mov $GRAB_WRITTEN, %edx
    lock cmpxchg %edx, (%rdi)
    jne \unusual
    movl $1, GRAB_WRITERS_FUTEX(%rdi)
    test %eax, %eax
    jnz 9f
    movl $1, GRAB_PHASE_FUTEX(%rdi)
9:  mov %fs:(%rsi), %esi
    mov %esi, GRAB_WRITER_ID(%rdi)
    xor %eax, %eax
.endm

.macro prefetch_if_contended
    cmpb $0, grab_contended(%rip)
    je 7f
    prefetchw (%rdi)
7:
.endm

    .text
function grab_writer
    mov %esi, %esi
    grab_writing 1f
1:  ret
end grab_writer

function grab_reader
    grab_reading 1f
1:  ret
end grab_reader

function grab_mutex, 5
    mov %esi, %esi
    grab 1f, 1f, 1f
1:  ret
end grab_mutex

/* For the blocking and try forms, on a lock that the door does not know. It may have entered the
 * table by the time that it is held.   r9: the door   r8: the lock's place in it */
function enter_mutex, 5
    mov grab_offset(%rip), %esi
    test %esi, %esi
    jz holder_lock
    mov __libc_single_threaded@GOTPCREL(%rip), %rdx
    cmpb $0, (%rdx)
    jne 2f
    prefetch_if_contended
    grab .Lunusual, .Lown, holder_lock
    jump_if_known holder_settle
    ret
2:  grab .Lunusual, .Lown, holder_lock, ds  /* a prefix that does nothing: no thread can race */
    ret
.Lown:
    mov GRAB_COUNT(%rdi), %edx
    inc %edx
    jz holder_lock
    mov %edx, GRAB_COUNT(%rdi)
    ret
.Lunusual:                              /* a kind that never enters the table needs no second look */
    test $~(GRAB_TYPE | GRAB_HINTS), %edx
    jz holder_lock
    cmpl $0, (%rdi)
    jne holder_lock
    lea real_table(%rip), %rax
    jmp *(%rax, %rcx, 8)
end enter_mutex

/* A reader that meets another goes on to holder_lock(), so that the lock's heat is counted. */
function enter_reader, 5
    cmpl $0, grab_offset(%rip)
    je holder_lock
    prefetch_if_contended
    cmpl $0, (%rdi)
    jne holder_lock
    xor %eax, %eax
    mov $GRAB_READER, %edx
    lock cmpxchg %edx, (%rdi)
    jne holder_lock
    jump_if_known holder_settle
    ret
end enter_reader

function enter_writer, 5
    mov grab_offset(%rip), %esi
    test %esi, %esi
    jz holder_lock
    prefetch_if_contended
    grab_writing holder_lock
    jump_if_known holder_settle
    ret
end enter_writer

function enter_spin_try, 5
    cmpl $0, grab_offset(%rip)
    je holder_lock
    mov $GRAB_SPIN_FREE, %eax
    xor %edx, %edx
    lock cmpxchg %edx, (%rdi)
    jne holder_lock
    xor %eax, %eax
    jump_if_known holder_settle
    ret
end enter_spin_try

/* For a lock that may be in the table, when no shortcut leads into a section. If it has one to the
 * real lock, this does what holder_take() does for a call that meets nobody.   r8: the cursor */
function enter_known, 5
    find_cursor %r8
    cmpb $PHASE_IDLE, cursor_at(PHASE)
    jne holder_lock
    .globl enter_slowly
    .hidden enter_slowly
enter_slowly:
    movb $PHASE_ENTERING, cursor_at(PHASE)
    imul $SHORTCUT_MULTIPLIER, %edi, %eax
    add $SHORTCUT_MULTIPLIER * SHORTCUT_REAL, %eax
    shr $SHORTCUT_HASH_SHIFT, %eax
    shl $SHORTCUT_SHIFT, %eax
    add cursor_at(SECTION), %rax
    cmp shortcut_at(LOCK), %rdi
    jne enter_deciding
    cmpq $SHORTCUT_REAL, shortcut_at(KEY)
    jne enter_deciding
    mov shortcut_at(GATE), %r10
    mov (%r10), %r9
    cmp shortcut_at(CONTROL), %r9
    jne enter_deciding
    subl $1, shortcut_at(CREDIT)
    js enter_deciding
    mov shortcut_at(COUNTER), %r11
    movb $PHASE_IDLE, cursor_at(PHASE)
    cmpb $0, cursor_at(INTERRUPTED)
    jne enter_deciding

    /* r8: the lock's row   r9: its control word   r11: the counter */
    mov %r10, %r8
    test $OP_FORM & ~OP_TRY, %ecx
    jnz holder_known
    mov grab_offset(%rip), %esi
    test %esi, %esi
    jz holder_known
    test $OP_ACCESS, %ecx
    jnz .Lother
    prefetchw (%rdi)
    grab holder_known, holder_known, holder_wait
.Lheld:
    incw (%r11)
    xor (%r8), %r9
    or GATE_MEMBERS(%r8), %r9
    jnz holder_settle
    ret
.Lother:
    cmp $OP_SPIN, %ecx
    jne .Lreader
    grab_spinlock holder_wait
    jmp .Lheld
.Lreader:
    cmp $OP_READ, %ecx
    jne .Lwriter
    prefetchw (%rdi)
    grab_reading holder_known
    jmp .Lheld
.Lwriter:
    cmp $OP_WRITE, %ecx
    jne .Lopenmp
    prefetchw (%rdi)
    grab_writing holder_wait
    jmp .Lheld
.Lopenmp:                               /* a blocking call on a simple lock or `critical` */
    mov %ecx, %esi
    and $~((FLAVOUR_GOMP_LOCK ^ FLAVOUR_GOMP_CRITICAL) << FLAVOUR_SHIFT), %esi
    mov $GOMP_FREE, %eax
    mov $GOMP_HELD, %edx
    cmp $(OP_OPENMP | (FLAVOUR_GOMP_LOCK << FLAVOUR_SHIFT)), %esi
    je 1f
    mov $KMP_FREE, %eax
    mov $KMP_HELD, %edx
    cmp $(OP_OPENMP | (FLAVOUR_KMP_LOCK << FLAVOUR_SHIFT)), %esi
    jne holder_known
1:  lock cmpxchg %edx, (%rdi)
    jne holder_wait
    xor %eax, %eax
    jmp .Lheld
end enter_known

/* For any lock call while a profile is taken or asked for. See shim/profile/profile.h.
 * r9: the door   r8: the lock's place in it   r10d: the epoch */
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
    mov grab_offset(%rip), %r10d
    test %r10d, %r10d
    jz .Lpass
    test $~OP_C11, %ecx
    jnz 1f
    mov %r10d, %esi
    grab .Lpass, .Lpass, .Lwait
    jump_if_known holder_settle
    ret
1:  cmp $OP_READ, %ecx
    jne 2f
    prefetchw (%rdi)
    grab_reading .Lpass
    jump_if_known holder_settle
    ret
2:  cmp $OP_SPIN, %ecx
    jne .Lpass
    grab_spinlock .Lwait
    jump_if_known holder_settle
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
3:  lea profile_rehearse(%rip), %r11
    jmp pic_begin
end profile_enter

    .section .note.GNU-stack, "", @progbits
