#include "pic/cache/trampolines.h"
#include "tests/translator/machine.h"

.macro function name
    .globl \name
    .type \name, @function
\name:
.endm

/* Saves what `back` restores. */
.macro depart to
    .irp reg, %rbx, %rbp, %r12, %r13, %r14, %r15
    push \reg
    .endr
    push caller(%rip)
    push \to
    mov %rsp, caller(%rip)
.endm

.macro move_vector load, move, reg, offset
    .if \load
    \move \offset(%rdx), \reg
    .else
    \move \reg, \offset(%rdx)
    .endif
.endm

.macro move_vectors load
    cmpl $1, machine_level(%rip)
    jb 2f
    ja 1f
    .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15
    move_vector \load, vmovups, %ymm\n, STATE_VECTORS+64*\n
    .endr
    jmp 2f
1:  .irp n, 0,1,2,3,4,5,6,7,8,9,10,11,12,13,14,15,16,17,18,19,20,21,22,23,24,25,26,27,28,29,30,31
    move_vector \load, vmovups, %zmm\n, STATE_VECTORS+64*\n
    .endr
    .irp n, 0,1,2,3,4,5,6,7
    move_vector \load, kmovq, %k\n, STATE_MASKS+8*\n
    .endr
2:
.endm

.macro find_result
    mov caller(%rip), %rdx
    mov (%rdx), %rdx
.endm

    .text
function machine_run
    depart %rcx
    fxrstor (%rdx)
    move_vectors 1
    .set slot, 0
    .irp reg, %rbx, %rbp, %r12, %r13, %r14, %r15
    mov STATE_REGISTERS+slot(%rdx), \reg
    .set slot, slot + 8
    .endr
    mov %rdi, %rax
    mov %rsi, %rsp
    mov %rsi, %rdi
    call *%rax
    find_result
    fxsave (%rdx)
    jmp back

function machine_abandon
    depart %rsi
    fxrstor (%rdi)
    mov $TRAMPOLINE_REASON_SIGNAL, %edi
    jmp section_abort

function machine_restarted
    find_result
    .set slot, 0
    .irp reg, %rbx, %rbp, %r12, %r13, %r14, %r15, %rsp, %rcx
    mov \reg, STATE_REGISTERS+slot(%rdx)
    .set slot, slot + 8
    .endr
    pushf
    pop STATE_REGISTERS+slot(%rdx)
    fxsave (%rdx)
    jmp back

function machine_finish
    find_result
    mov %rsp, %rsi
    lea STATE_REGISTERS(%rdx), %rdi
    mov $16, %ecx
    rep movsq
    fxsave (%rdx)
    move_vectors 0
back:
    mov caller(%rip), %rsp
    pop %rax
    pop caller(%rip)
    cld
    fninit
    ldmxcsr default_mxcsr(%rip)
    .irp reg, %r15, %r14, %r13, %r12, %rbp, %rbx
    pop \reg
    .endr
    ret

function machine_lock
    mov machine_begin(%rip), %r11
    jmp pic_begin

function machine_unlock
    xor %eax, %eax
    ret

    .data
    .p2align 3
caller:
    .quad 0
default_mxcsr:
    .long 0x1f80

    .section .note.GNU-stack, "", @progbits
