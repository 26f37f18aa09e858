/* The only transactional instructions in the product. The labels that end in _at are for debuggers,
 * and for the tests' emulator. */
#include "htm/status.h"

.macro routine name
    .globl \name
    .hidden \name
    .type \name, @function
    .p2align 4
\name:
.endm

    .text
    .cfi_startproc
routine rtm_begin
    mov $HTM_STARTED, %eax
rtm_xbegin_at:
    xbegin 1f
1:  ret
    .size rtm_begin, . - rtm_begin

routine rtm_commit
    xend
    ret
    .size rtm_commit, . - rtm_commit

/* The code has to be an immediate. */
routine rtm_abort
    .irp code, HTM_CODE_BUSY, HTM_CODE_NESTING, HTM_CODE_WAIT
    cmp $\code, %edi
    jne 1f
    xabort $\code
1:
    .endr
    xabort $HTM_CODE_LOCK_USE
    ud2
    .size rtm_abort, . - rtm_abort

routine rtm_features
    mov %rbx, %rsi
    .cfi_register %rbx, %rsi
    mov $7, %eax
    xor %ecx, %ecx
rtm_cpuid_at:
    cpuid
    shl $32, %rdx
    lea (%rbx, %rdx), %rax
    mov %rsi, %rbx
    .cfi_restore %rbx
    ret
    .size rtm_features, . - rtm_features
    .cfi_endproc

    .section .note.GNU-stack, "", @progbits
