#include "shim/signals/actions.h"

    .text
/* Each stub stands for one of the program's signal handlers, for good. */
    .globl signal_stubs
    .hidden signal_stubs
    .type signal_stubs, @function
    .balign SIGNAL_STUB_BYTES
signal_stubs:
    .cfi_startproc
    .set stub, 0
    .rept SIGNAL_STUBS
    mov $stub, %ecx
    jmp signals_deliver
    .balign SIGNAL_STUB_BYTES
    .set stub, stub + 1
    .endr
    .cfi_endproc
    .size signal_stubs, . - signal_stubs

    .section .note.GNU-stack, "", @progbits
