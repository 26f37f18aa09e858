/* Assembler macros for the start of a lock call. The lock is in rdi. */
#pragma once

#include "base/asm.h"
#include "shim/profile/profile.h"
#include "shim/state/lock_filter.h"
#include "shim/state/unlock_watch.h"

/* clang-format off */
/* Leaves the lock filter in r9, and the lock's place in it in r8. */
.macro find_filter
    imul $FILTER_MULTIPLIER, %edi, %r8d
    shr $FILTER_SHIFT, %r8d
    lea lock_filter(%rip), %r9
.endm

/* Leaves the epoch in r10d, as profile_enter expects. */
.macro jump_if_profiled target
    mov FILTER_PROFILE_FLAG(%r9), %r10
    mov FILTER_PROFILE_FLAG(%r9, %r10), %r10d
    test %r10d, %r10d
    jnz \target
.endm

.macro jump_if_known target
    cmpb $0, (%r9, %r8)
    jne \target
.endm

/* Only for a call that goes on to wait: tries that failed without end would wrap the word round. */
.macro take_spinlock held
    lock decl (%rdi)
    jne \held
    xor %eax, %eax
.endm

.macro jump_if_watched target, bits=0xff
    mov unlock_watch@gottpoff(%rip), %rax
    testb $\bits, %fs:(%rax)
    jnz \target
.endm
