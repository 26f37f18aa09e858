/* Assembler macros that the translator and the shim share. */
#pragma once

/* clang-format off */
#define cursor_at(field) %fs:CURSOR_##field(%r8)

.macro function name, alignment=4
    .globl \name
    .hidden \name
    .type \name, @function
    .p2align \alignment
\name:
    .cfi_startproc
.endm

.macro end name
    .cfi_endproc
    .size \name, . - \name
.endm

.macro save reg
    push \reg
    .cfi_adjust_cfa_offset 8
.endm

.macro restore reg
    pop \reg
    .cfi_adjust_cfa_offset -8
.endm

.macro find_cursor reg
    mov cursor@gottpoff(%rip), \reg
.endm
