/* The functions of <sle.h> that mean something under sle-exec. Their version is not the default, so
 * only a program that was linked against the library finds them. */
#include "base/asm.h"

.macro export name, target
    function api_\name
    jmp \target
    end api_\name
    .globl export_\name
    .set export_\name, api_\name
    .symver export_\name, \name@SLE_1
.endm

    .text
    export sle_hint, api_hint
    export sle_never_elide, rows_exclude
    export sle_nontransactional_begin, nontransactional_deepen
    export sle_nontransactional_end, return_to_section

/* The hook of sle_nontransactional_begin(). It returns to the program, and not to translated code.
 */
function api_leave_section
    save %rax
    call nontransactional_start
    lea 24(%rsp), %rsp
    .cfi_def_cfa_offset 8
    ret
end api_leave_section

function return_to_section
    mov %rsp, %rdi
    save %rax
    call nontransactional_finish
    restore %rcx
    test %rdx, %rdx
    jnz 1f
    ret
1:  mov %rax, %r11
    find_cursor %r8
    jmp trampoline_start
end return_to_section

    .section .note.GNU-stack, "", @progbits
