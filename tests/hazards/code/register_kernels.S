/* The kernels of registers.c: key in rdi, input in rsi, output in rdx. Each fills some state, runs
 * the instructions that a translator must rewrite, and then writes the state out. */

.macro routine name
    .globl \name
    .type \name, @function
\name:
.endm

/* Loads and stores. Changes rax, and neither the flags nor the red zone. */
.macro access
    mov 1(%rsi), %rax
    mov %rax, 2040(%rdx)
    movzwl 2041(%rdx), %eax
    mov %al, 2039(%rdx)
.endm

/* As above, with an indirect jump. */
.macro disturb
    access
    lea 1f(%rip), %rax
    jmp *%rax
1:  mov 64(%rsi), %rax
.endm

/* As above, with a direct and an indirect call. */
.macro disturb_with_calls
    call leaf
    lea leaf(%rip), %rax
    call *%rax
    disturb
.endm

    .text
leaf:
    ret

routine keep_general
    .irp r, rbx, rbp, r12, r13, r14, r15
    push %\r
    .endr
    .set n, 0
    .irp r, rbx, rcx, rbp, r8, r9, r10, r11, r12, r13, r14, r15
    lea n(%rdi), %\r
    .set n, n + 1
    .endr
    disturb_with_calls
    .set n, 0
    .irp r, rax, rbx, rcx, rdi, rbp, r8, r9, r10, r11, r12, r13, r14, r15
    add %\r, 8 * n(%rdx)
    .set n, n + 1
    .endr
    .irp r, r15, r14, r13, r12, rbp, rbx
    pop %\r
    .endr
    ret

.macro flags_across first, second
    mov %edi, %ecx
    shr $32, %rdi
    add %dil, %cl
    \first
    lahf
    seto %al
    movzwl %ax, %r8d
    /* inc leaves the carry flag alone, and a shift by zero leaves them all. */
    and $1, %ecx
    cmp %dil, (%rsi)
    incq 8(%rdx)
    \second
    shlq %cl, 16(%rdx)
    setc 24(%rdx)
    adc %r8, (%rdx)
    mov %r8, %rax
    ret
.endm

routine keep_flags
    flags_across access, access

routine keep_flags_indirect
    flags_across disturb_with_calls, disturb

routine keep_red_zone
    .irp n, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16
    lea \n(%rdi), %rax
    mov %rax, -8 * \n(%rsp)
    .endr
    disturb
    .irp n, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15, 16
    mov -8 * \n(%rsp), %rcx
    add %rcx, 8 * \n(%rdx)
    .endr
    ret

/* A restart with a full register stack must leave it empty again. */
routine keep_x87
    movzbl %dil, %edi
    .irp n, 0, 1, 2, 3, 4, 5, 6, 7
    fildl 4 * \n(%rsi, %rdi)
    .endr
    disturb_with_calls
    .irp n, 0, 1, 2, 3, 4, 5, 6, 7
    fstpt 16 * \n(%rdx)
    .endr
    ret

routine keep_xmm
    movzbl %dil, %edi
    .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    movdqu 16 * \n(%rsi, %rdi), %xmm\n
    .endr
    disturb_with_calls
    .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    movdqa %xmm\n, 16 * \n(%rdx)
    .endr
    ret

routine keep_ymm
    movzbl %dil, %edi
    .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    vmovdqu 32 * \n(%rsi, %rdi), %ymm\n
    .endr
    disturb_with_calls
    .irp n, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15
    vmovdqa %ymm\n, 32 * \n(%rdx)
    .endr
    vzeroupper
    ret

routine keep_zmm
    movzbl %dil, %edi
    .irp n, 1, 2, 3, 4, 5, 6, 7
    kmovw 2 * \n(%rsi, %rdi), %k\n
    .endr
    .irp n, 0, 1, 7, 8, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31
    vmovdqu64 48 * \n(%rsi, %rdi), %zmm\n
    .endr
    disturb_with_calls
    .set place, 64
    .irp n, 0, 1, 7, 8, 14, 15, 16, 17, 18, 19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29, 30, 31
    vmovdqa64 %zmm\n, place(%rdx)
    .set place, place + 64
    .endr
    .irp n, 1, 2, 3, 4, 5, 6, 7
    kmovw %k\n, 2 * \n(%rdx)
    .endr
    vzeroupper
    ret

/* Changes both rounding modes for a while. The result holds the modes that it found, which a
 * restart in the middle must have put back. */
routine keep_rounding
    sub $24, %rsp
    stmxcsr (%rsp)
    fnstcw 4(%rsp)
    mov (%rsp), %r8d
    movzwl 4(%rsp), %r9d
    and $3, %edi
    mov %edi, %ecx
    shl $13, %edi
    shl $10, %ecx
    xor %r8d, %edi
    xor %r9d, %ecx
    mov %edi, 8(%rsp)
    mov %ecx, 12(%rsp)
    ldmxcsr 8(%rsp)
    fldcw 12(%rsp)
    disturb_with_calls
    cvtsi2ssq (%rsi), %xmm0
    movss %xmm0, (%rdx)
    fildq (%rsi)
    fstps 4(%rdx)
    ldmxcsr (%rsp)
    fldcw 4(%rsp)
    shr $6, %r8 /* drop the sticky exception flags */
    shl $16, %r8
    lea (%r8, %r9), %rax
    add $24, %rsp
    ret

    .section .note.GNU-stack, "", @progbits
