/* Passes the host's CPU from one simulated core to another. swapcontext() would do, but it makes a
 * system call, and a replay switches hundreds of millions of times.
 *
 *     void stack_switch(void **from, void *to);
 *
 * A new stack holds what the pops expect, with the function in r12 and its argument in rbx, and
 * then the address of stack_start. */
    .text
    .globl stack_switch, stack_start
    .hidden stack_switch, stack_start
    .type stack_switch, @function
    .type stack_start, @function

    .p2align 4
stack_switch:
    push %rbx
    push %r12
    push %rbp
    push %r13
    push %r14
    push %r15
    mov %rsp, (%rdi)
    mov %rsi, %rsp
    pop %r15
    pop %r14
    pop %r13
    pop %rbp
    pop %r12
    pop %rbx
    ret
    .size stack_switch, . - stack_switch

stack_start:
    .cfi_startproc
    .cfi_undefined %rip
    mov %rbx, %rdi
    call *%r12
    ud2
    .cfi_endproc
    .size stack_start, . - stack_start

    .section .note.GNU-stack, "", @progbits
