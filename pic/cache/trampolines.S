/* Passes control between native and translated code. A signal may abort a section that is between
 * trampoline_abortable_begin and trampoline_abortable_end, as it may one in the code cache. */
#include "base/asm.h"
#include "pic/cache/trampolines.h"
#include "stm/cursor.h"

/* Returns 0 from the unlock call. Translated calls only push their return address, so the CPU's
 * return predictor has no entry for them, and a jump keeps it in step. It does have one if the
 * unlock is a tail call from a function that was entered before the section began, and then this
 * uses ret. `section` is a register that points to the section. */
.macro return_from_unlock section
    xor %eax, %eax
    cmp CHECKPOINT_STACK(\section), %rsp
    jb 1f
    ret
1:  pop %r11
    .cfi_def_cfa_offset 0
    .cfi_register %rip, %r11
    jmp *%r11
    .cfi_def_cfa_offset 8
    .cfi_offset %rip, -8
.endm

    .text

function section_abort
    xor %r10d, %r10d
    xor %edx, %edx
    jmp trampoline_abort
end section_abort

/* edi: the reason; rsi: a detail; edx: its enum cause; r10: as translated code left it, or 0.
 * Restores the registers of the lock call from the checkpoint, and calls pic_recover(). */
function trampoline_abort
    .cfi_undefined %rip
    find_cursor %rax
    mov %fs:CURSOR_SECTION(%rax), %rax
    mov 0(%rax), %rbx
    mov 8(%rax), %rbp
    mov 16(%rax), %r12
    mov 24(%rax), %r13
    mov 32(%rax), %r14
    mov 40(%rax), %r15
    mov CHECKPOINT_STACK(%rax), %rsp
    push CHECKPOINT_RESUME(%rax)
    mov %r10, %rcx
    lea pic_recover(%rip), %r11
    jmp decide
end trampoline_abort

function pic_begin
    find_cursor %rax
    movb $PHASE_ENTERING, %fs:CURSOR_PHASE(%rax)
    mov %fs:CURSOR_SECTION(%rax), %rax
    lea 8(%rsp), %r8
    mov (%rsp), %r9
    save_checkpoint %rax, %r8, %r9
decide:
    save %rax
    call *%r11
    restore %rcx
    test %rdx, %rdx
    jnz 1f
    ret
1:  mov %rax, %r11
    find_cursor %r8
    .globl trampoline_abortable_begin
    .hidden trampoline_abortable_begin
trampoline_abortable_begin:
/* Returns from the lock call into the translated code at rdx. That return is mispredicted, but it
 * keeps the CPU's return predictor in step, so the program's later returns are not. A signal that
 * came earlier is noticed here, and a later one aborts the section from its handler. r8: the
 * cursor's offset; r11: the program address that the code stands for. */
    .globl trampoline_start
    .hidden trampoline_start
trampoline_start:
    .cfi_undefined %rip
    mov cursor_at(LOG), %r10
    mov spill_area@gottpoff(%rip), %rax
    mov %r10, %fs:SPILLED_R10(%rax)
    xor %eax, %eax
    mov %rdx, (%rsp)
    cmpb $0, %fs:CURSOR_INTERRUPTED(%r8)
    jne interrupted
    ret
enter:
    find_cursor %rcx
    cmpb $0, %fs:CURSOR_INTERRUPTED(%rcx)
    jne interrupted
    jmp *%rdx
interrupted:
    mov $TRAMPOLINE_REASON_SIGNAL, %edi
    jmp section_abort
end pic_begin

/* Called below the red zone with a barrier request pushed. Preserves every register and flag. */
function trampoline_barrier
    .cfi_undefined %rip
    push %rbp
    mov %rsp, %rbp
    push %rax                   /* these four are a struct string_registers */
    push %rcx
    push %rdi
    push %rsi
    mov %rsp, %rsi
    push %rdx
    push %r8
    push %r9
    push %r10
    push %r11
    lahf
    seto %al
    push %rax
    and $-16, %rsp
    mov 16(%rbp), %edi
    call barrier_run
    find_cursor %rax
    cmpb $0, %fs:CURSOR_INTERRUPTED(%rax)
    jne interrupted
    lea -80(%rbp), %rsp
    pop %rax
    add $127, %al
    sahf
    pop %r11
    pop %r10
    pop %r9
    pop %r8
    pop %rdx
    pop %rsi
    pop %rdi
    pop %rcx
    pop %rax
    pop %rbp
    ret
end trampoline_barrier
    .globl trampoline_abortable_end
    .hidden trampoline_abortable_end
trampoline_abortable_end:

/* Jumped to as trampoline_unlock is, by a logged section that has buffered no store. */
function trampoline_check
    find_cursor %r8
    cmp cursor_at(QUICK), %rdi
    jne trampoline_unlock
    .irp reg, %rdi, %rcx, %r10, %r11, %r8
    save \reg
    .endr
    call check_before_leaving
    .irp reg, %r8, %r11, %r10, %rcx, %rdi
    restore \reg
    .endr
    test %al, %al
    jz trampoline_unlock
    mov cursor_at(SECTION), %rax
    movb $0, SECTION_LOGGED(%rax)
    jmp trampoline_leave
end trampoline_check

/* Jumped to in place of the unlock function, for a section with nothing to commit. It only has to
 * clear the thread's slot, which shows other threads that the section has ended. */
function trampoline_leave
    find_cursor %rcx
    mov %fs:CURSOR_SLOT(%rcx), %rax
    movq $0, (%rax)
    movb $PHASE_IDLE, %fs:CURSOR_PHASE(%rcx)
    mov %fs:CURSOR_SECTION(%rcx), %rdx
    movzbl %fs:CURSOR_INTERRUPTED(%rcx), %ecx
    or SLOT_SLEEPERS(%rax), %ecx
    jnz pic_left
    return_from_unlock %rdx
end trampoline_leave

/* Jumped to in place of the unlock function. r10: the hook's handler; r11: where translated code
 * continues if this unlock does not end the section. The handler is called from here, and not from
 * the cache, because the cache may be flushed as soon as the section has ended. */
function trampoline_unlock
    save %r11
    call *%r10
    restore %rdx
    test %eax, %eax
    jz enter
    find_cursor %rcx
    mov %fs:CURSOR_SECTION(%rcx), %rdx
    return_from_unlock %rdx
end trampoline_unlock

function trampoline_call_on_stack
    save %rbp
    .cfi_offset %rbp, -16
    mov %rsp, %rbp
    .cfi_def_cfa_register %rbp
    mov %rcx, %rsp
    call *%rdx
    leave
    .cfi_def_cfa %rsp, 8
    ret
end trampoline_call_on_stack

    .section .note.GNU-stack, "", @progbits
