/* The start of a lock call that may be elided. rdi, rsi and rdx are the program's arguments and ecx
 * is the operation. */
#include "base/asm.h"
#include "pic/cache/trampolines.h"
#include "shim/shortcut.h"
#include "stm/cursor.h"

    .text
    .globl enter_deciding, enter_quickly, enter_reading
    .hidden enter_deciding, enter_quickly, enter_reading
    .type enter_quickly, @function

/* For blocking calls on mutexes and spinlocks, which may have a shortcut. It does what launch() in
 * elide.c does.   r8: the cursor   r9: the return address   r10: the section   rsi: the shortcut */
    .p2align 6
enter_quickly:
    .cfi_startproc
    mov cursor@gottpoff(%rip), %r8
    cmpb $PHASE_IDLE, cursor_at(PHASE)
    jne holder_lock
    movb $PHASE_ENTERING, cursor_at(PHASE)
    mov cursor_at(SECTION), %r10
    mov (%rsp), %r9
    lea 8(%rsp), %r11
    mov %r9, %rax
.Lfind:
    lea (%rax, %rdi), %esi
    imul $SHORTCUT_MULTIPLIER, %esi, %esi
    shr $SHORTCUT_HASH_SHIFT, %esi
    shl $SHORTCUT_SHIFT, %esi
    lea THREAD_SHORTCUTS(%r10, %rsi), %rsi
    cmp SHORTCUT_KEY(%rsi), %rax
    jne enter_slowly
    cmp SHORTCUT_LOCK(%rsi), %rdi
    jne enter_slowly
    mov SHORTCUT_SPAN(%rsi), %rdx       /* and the caller's offset above it */
    test %rdx, %rdx
    jnz .Lframes
    mov %r11, %rdx
    cmp SECTION_STACK_HIGH(%r10), %rdx
    ja enter_slowly
.Lannounce:                             /* rdx: the floor */
    cmp cursor_at(STACK_LOW), %r11
    jb enter_slowly
    subl $1, SHORTCUT_CREDIT(%rsi)
    js .Lspent
    mov %rdx, cursor_at(FLOOR)
    mov SHORTCUT_VACANT(%rsi), %edx
    cmp (%rdi), %edx
    jne enter_slowly
    mov cursor_at(SLOT), %rax
    mov %rdi, cursor_at(QUICK)
    xchg %rdi, (%rax)                   /* presence_announce() */
    mov cursor_at(QUICK), %rdi
    cmp (%rdi), %edx
    jne .Lwithdraw
    mov SHORTCUT_GATE(%rsi), %rdx
    mov (%rdx), %rdx
    cmp SHORTCUT_CONTROL(%rsi), %rdx
    jne .Lwithdraw

    mov %rbx, 0(%r10)
    mov %rbp, 8(%r10)
    mov %r12, 16(%r10)
    mov %r13, 24(%r10)
    mov %r14, 32(%r10)
    mov %r15, 40(%r10)
    mov %r11, CHECKPOINT_STACK(%r10)
    mov %r9, CHECKPOINT_RESUME(%r10)
    mov %rsi, THREAD_TAKEN(%r10)
    lea SECTION_UNDO_LOG(%r10), %rax
    mov %rax, cursor_at(LOG)
    mov SHORTCUT_MARKS(%rsi), %rax
    mov %rax, cursor_at(MARKS)
    mov SHORTCUT_COUNTER(%rsi), %rax
    incw (%rax)
    mov SHORTCUT_CODE(%rsi), %rdx
    mov %r9, %r11
    movb $0, cursor_at(FLOAT_SAVED)
    movb $PHASE_RUNNING, cursor_at(PHASE)
    jmp trampoline_start

.Lframes:
    mov SHORTCUT_CALLER(%rsi), %edx
    test %edx, %edx
    jz .Lspan
    js .Lsandboxed
    add %r11, %rdx
    cmp SECTION_STACK_HIGH(%r10), %rdx
    ja enter_slowly
    cmp cursor_at(STACK_LOW), %r11
    jb enter_slowly
    rol $SHORTCUT_ROTATION, %rax
    xor -8(%rdx), %rax
    jmp .Lfind
.Lspan:
    mov SHORTCUT_SPAN(%rsi), %eax
    lea (%r11, %rax), %rdx
    cmp SECTION_STACK_HIGH(%r10), %rdx
    ja enter_slowly
    cmp cursor_at(STACK_LOW), %r11
    jb enter_slowly
1:  movq -8(%r11, %rax), %xmm0
    movq %xmm0, SECTION_FRAMES - 8(%r10, %rax)
    sub $8, %eax
    jnz 1b
    jmp .Lannounce

.Lsandboxed:
    lea express_begin(%rip), %r11
    jmp pic_begin

.Lspent:                                /* so that the credit never wraps round */
    movl $0, SHORTCUT_CREDIT(%rsi)
    jmp enter_slowly

.Lwithdraw:                             /* a sleeping drainer is woken on the slow path */
    movq $0, (%rax)
    jmp enter_deciding

    /* For pthread_rwlock_rdlock. It does what readers_enter() does for a lock that it does not hold yet.
     * rax: the slot, moved up to a free read word   rdx: how far that was */
    .type enter_reading, @function
    .p2align 5
enter_reading:
    mov cursor@gottpoff(%rip), %r8
    cmpb $PHASE_IDLE, cursor_at(PHASE)
    jne holder_lock
    mov cursor_at(SECTION), %r10
    imul $SHORTCUT_MULTIPLIER, %edi, %esi
    shr $SHORTCUT_HASH_SHIFT, %esi
    shl $SHORTCUT_SHIFT, %esi
    lea THREAD_SHORTCUTS(%r10, %rsi), %rsi
    cmp SHORTCUT_LOCK(%rsi), %rdi
    jne enter_slowly
    cmpq $SHORTCUT_READER, SHORTCUT_KEY(%rsi)
    jne enter_slowly
    mov cursor_at(SLOT), %rax
    xor %edx, %edx
    cmpq $0, SLOT_FIRST_READ(%rax)
    jne .Lnested
.Lread:
    mov SHORTCUT_GATE(%rsi), %r9        /* before a signal handler can replace the shortcut */
    mov SHORTCUT_CONTROL(%rsi), %r11
    cmp SHORTCUT_LOCK(%rsi), %rdi
    jne enter_slowly
    subl $1, SHORTCUT_CREDIT(%rsi)
    js .Lspent
    testb $SHORTCUT_WRITER, (%rdi)
    jnz enter_slowly
    mov %rdi, %r10
    bts $SHORTCUT_DEPTH_BIT, %r10
    xchg %r10, SLOT_FIRST_READ(%rax)    /* presence_announce() */
    testb $SHORTCUT_WRITER, (%rdi)
    jnz 1f
    cmp (%r9), %r11
    jne 1f
    mov reader_holds@gottpoff(%rip), %rax
    bts $SHORTCUT_DEPTH_BIT, %rdi
    mov %rdi, %fs:(%rax, %rdx)
    mov SHORTCUT_COUNTER(%rsi), %rax
    incw (%rax)
    xor %eax, %eax
    ret
1:  movq $0, SLOT_FIRST_READ(%rax)
    jmp enter_deciding
.Lnested:
    mov %rdi, %r9
    xor SLOT_FIRST_READ(%rax), %r9
    shl $64 - SHORTCUT_DEPTH_BIT, %r9
    jz enter_slowly                     /* the word names this lock */
    add $8, %rax
    add $8, %edx
    cmp $SLOT_READ_BYTES, %edx
    je enter_slowly
    cmpq $0, SLOT_FIRST_READ(%rax)
    jne .Lnested
    jmp .Lread

    .type enter_deciding, @function
enter_deciding:
    lea elide_begin(%rip), %r11
    jmp pic_begin
    .cfi_endproc
    .size enter_quickly, enter_reading - enter_quickly
    .size enter_reading, enter_deciding - enter_reading
    .size enter_deciding, . - enter_deciding

    .section .note.GNU-stack, "", @progbits
