/* The start of a lock call that may be elided. rdi, rsi and rdx are the program's arguments and ecx
 * is the operation. */
#include "base/asm.h"
#include "pic/cache/trampolines.h"
#include "shim/state/cached_call.h"
#include "stm/cursor.h"

    .text
    .globl enter_dispatch, elide_fast, read_fast
    .hidden enter_dispatch, elide_fast, read_fast
    .type elide_fast, @function

/* For blocking calls on mutexes and spinlocks, which may have a cached call. It does what
 * section_admit() and section_launch() do.   r8: the cursor   r9: the return address   r10: the section   rsi: the cached call */
    .p2align 6
elide_fast:
    .cfi_startproc
    mov cursor@gottpoff(%rip), %r8
    cmpb $PHASE_IDLE, cursor_at(PHASE)
    jne dispatch_untracked
    movb $PHASE_ENTERING, cursor_at(PHASE)
    mov cursor_at(SECTION), %r10
    mov (%rsp), %r9
    lea 8(%rsp), %r11
    mov %r9, %rax
.Lfind:
    lea (%rax, %rdi), %esi
    imul $CACHED_MULTIPLIER, %esi, %esi
    shr $CACHED_HASH_SHIFT, %esi
    shl $CACHED_SHIFT, %esi
    lea THREAD_CALL_CACHE(%r10, %rsi), %rsi
    cmp CACHED_KEY(%rsi), %rax
    jne lock_cached
    cmp CACHED_LOCK(%rsi), %rdi
    jne lock_cached
    cmp SECTION_STACK_HIGH(%r10), %r11
    ja lock_cached
    cmp cursor_at(ENTRY_LOW), %r11
    jb lock_cached
    cmpl $CACHED_LOGGED, CACHED_START(%rsi)
    jne .Lunlogged
    cmpl $CACHED_FAULTS_OPEN, THREAD_FAULT_MASK(%r10)
    jne lock_cached
    mov SECTION_READS(%r10), %rax
    test %rax, %rax
    jz lock_cached
    mov %rax, cursor_at(LOG)
    add $CACHED_FIRST_FUEL, %rax
    mov %rax, cursor_at(LOG_LIMIT)
    movabs $CACHED_SERIAL_STEP, %rdx    /* section_next_word() */
    add THREAD_SERIAL(%r10), %rdx
    mov %rdx, THREAD_SERIAL(%r10)
    or %rdi, %rdx
.Lannounce:                             /* rdx: the word */
    subl $1, CACHED_CREDIT(%rsi)
    js .Lspent
    mov (%rdi), %eax
    cmp CACHED_VACANT(%rsi), %eax
    jne lock_cached
    mov cursor_at(SLOT), %rax
    xchg %rdx, (%rax)                   /* presence_announce() */
    mov (%rdi), %edx
    cmp CACHED_VACANT(%rsi), %edx
    jne .Lwithdraw
    mov CACHED_GATE(%rsi), %rdx
    mov (%rdx), %rdx
    cmp CACHED_CONTROL(%rsi), %rdx
    jne .Lwithdraw

    save_checkpoint %r10, %r11, %r9
    mov %r11, cursor_at(FLOOR)
    mov %rsi, THREAD_TAKEN(%r10)
    mov CACHED_FLAGS(%rsi), %eax
    mov %eax, SECTION_LOGGED(%r10)
    xor %al, %al                        /* leaves 0 for float_saved, and may_write above it */
    mov %ax, cursor_at(FLOAT_SAVED)
    mov CACHED_QUICK(%rsi), %rax
    mov %rax, cursor_at(QUICK)
    movups CACHED_MARKS(%rsi), %xmm0    /* and the lock's size */
    movups %xmm0, cursor_at(MARKS)
    mov CACHED_COUNTER(%rsi), %rax
    incw (%rax)
    mov CACHED_CODE(%rsi), %rdx
    mov %r9, %r11
    movb $PHASE_RUNNING, cursor_at(PHASE)
    jmp trampoline_start

.Lunlogged:
    ja .Lindirect
    lea SECTION_UNDO_LOG(%r10), %rax
    mov %rax, cursor_at(LOG)
    mov %rdi, %rdx
    jmp .Lannounce
.Lindirect:
    cmpl $CACHED_BY_PLAN, CACHED_START(%rsi)
    je .Lby_plan
    mov CACHED_CALLER(%rsi), %rdx
    add %r11, %rdx
    cmp SECTION_STACK_HIGH(%r10), %rdx
    ja lock_cached
    rol $CACHED_ROTATION, %rax
    xor -8(%rdx), %rax
    jmp .Lfind
.Lby_plan:
    lea dispatch_cached(%rip), %r11
    jmp pic_begin
.Lspent:                                /* so that the credit never wraps round */
    movl $0, CACHED_CREDIT(%rsi)
    jmp lock_cached

.Lwithdraw:                             /* a sleeping drainer is woken on the slow path */
    movq $0, (%rax)
    jmp enter_dispatch

    /* For pthread_rwlock_rdlock. It does what shim/engines/readers.c does for a lock that it does not hold yet.
     * rax: the slot, moved up to a free read word   rdx: how far that was */
    .type read_fast, @function
    .p2align 5
read_fast:
    mov cursor@gottpoff(%rip), %r8
    cmpb $PHASE_IDLE, cursor_at(PHASE)
    jne dispatch_untracked
    mov cursor_at(SECTION), %r10
    imul $CACHED_MULTIPLIER, %edi, %esi
    shr $CACHED_HASH_SHIFT, %esi
    shl $CACHED_SHIFT, %esi
    lea THREAD_CALL_CACHE(%r10, %rsi), %rsi
    cmp CACHED_LOCK(%rsi), %rdi
    jne lock_cached
    cmpq $CACHED_READER, CACHED_KEY(%rsi)
    jne lock_cached
    mov cursor_at(SLOT), %rax
    xor %edx, %edx
    cmpq $0, SLOT_FIRST_READ(%rax)
    jne .Lnested
.Lread:
    mov CACHED_GATE(%rsi), %r9        /* before a signal handler can replace the cached call */
    mov CACHED_CONTROL(%rsi), %r11
    cmp CACHED_LOCK(%rsi), %rdi
    jne lock_cached
    subl $1, CACHED_CREDIT(%rsi)
    js .Lspent
    testb $CACHED_WRITER, (%rdi)
    jnz lock_cached
    mov %rdi, %r10
    xchg %r10, SLOT_FIRST_READ(%rax)    /* presence_announce() */
    testb $CACHED_WRITER, (%rdi)
    jnz 1f
    cmp (%r9), %r11
    jne 1f
    bts $CACHED_DEPTH_BIT, %rdi
    mov %rdi, SLOT_FIRST_READ(%rax)     /* a depth of 1: it stays */
    mov reader_holds@gottpoff(%rip), %rax
    mov %rdi, %fs:(%rax, %rdx)
    mov CACHED_COUNTER(%rsi), %rax
    incw (%rax)
    xor %eax, %eax
    ret
1:  movq $0, SLOT_FIRST_READ(%rax)
    jmp enter_dispatch
.Lnested:
    mov %rdi, %r9
    xor SLOT_FIRST_READ(%rax), %r9
    shl $64 - CACHED_DEPTH_BIT, %r9
    jz lock_cached                     /* the word names this lock */
    add $8, %rax
    add $8, %edx
    cmp $SLOT_READ_BYTES, %edx
    je lock_cached
    cmpq $0, SLOT_FIRST_READ(%rax)
    jne .Lnested
    jmp .Lread

    .type enter_dispatch, @function
enter_dispatch:
    lea dispatch_tracked(%rip), %r11
    jmp pic_begin
    .cfi_endproc
    .size elide_fast, read_fast - elide_fast
    .size read_fast, enter_dispatch - read_fast
    .size enter_dispatch, . - enter_dispatch

    .section .note.GNU-stack, "", @progbits
