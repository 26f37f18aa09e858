/* See call_sites.h. Each register that a call preserves holds a value of its own meanwhile. */
#include "base/asm.h"
#include "tests/fastpath/call_sites.h"

/* rbx: the request */
.macro call_function
    mov REQUEST_ARGUMENTS(%rbx), %rdi
    mov REQUEST_ARGUMENTS + 8(%rbx), %rsi
    mov REQUEST_ARGUMENTS + 16(%rbx), %rdx
    mov REQUEST_FLAGS(%rbx), %rax
    mov $-1, %rcx                       /* so that no register is right by chance */
    .irp reg, %r8, %r9, %r10, %r11
    mov %rcx, \reg
    .endr
    pushfq
    or %rax, (%rsp)
    mov %rcx, %rax
    popfq
    call *REQUEST_FUNCTION(%rbx)
.endm

.macro site name, lock:vararg
    .globl \name
    .type \name, @function
\name:
    .cfi_startproc
    .irp reg, %rbx, %rbp, %r12, %r13, %r14, %r15, %rax
    save \reg
    .endr
    mov %rdi, %rbx
    .set .Lvalue, 0
    .irp reg, %rbp, %r12, %r13, %r14, %r15
    .set .Lvalue, .Lvalue + 0x1111
    mov $.Lvalue, \reg
    .endr
    \lock
    test %eax, %eax
    jnz 1f
    mov REQUEST_UNLOCK(%rbx), %rcx
    mov (%rcx), %rcx
    test %rcx, %rcx
    jz 1f
    mov REQUEST_ARGUMENTS(%rbx), %rdi
    call *%rcx
    xor %eax, %eax
1:  .irp reg, %rcx, %r15, %r14, %r13, %r12, %rbp, %rbx
    restore \reg
    .endr
    ret
    end \name
.endm

    .text
function wrapper
    save %rbx
    call_function
    restore %rbx
    ret
end wrapper

    site site_direct, call_function
    site site_wrapped, call wrapper
    site site_also_wrapped, call wrapper

    .section .note.GNU-stack, "", @progbits
