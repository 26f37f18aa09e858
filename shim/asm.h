/* Assembler macros for the start of a lock call. The lock is in rdi. */
#pragma once

#include "base/asm.h"
#include "shim/door.h"
#include "shim/profile/profile.h"

/* clang-format off */
/* Leaves the door in r9, and the lock's place in it in r8. */
.macro find_door
    imul $DOOR_MULTIPLIER, %edi, %r8d
    shr $DOOR_SHIFT, %r8d
    lea door(%rip), %r9
.endm

/* Leaves the epoch in r10d, as profile_enter expects. */
.macro jump_if_profiled target
    mov DOOR_SUMMONS(%r9), %r10
    mov DOOR_SUMMONS(%r9, %r10), %r10d
    test %r10d, %r10d
    jnz \target
.endm

.macro jump_if_known target
    cmpb $0, (%r9, %r8)
    jne \target
.endm

/* Only for a call that goes on to wait: tries that failed without end would wrap the word round. */
.macro grab_spinlock held
    lock decl (%rdi)
    jne \held
    xor %eax, %eax
.endm

.macro jump_if_watched target, bits=0xff
    mov unlock_watch@gottpoff(%rip), %rax
    testb $\bits, %fs:(%rax)
    jnz \target
.endm
