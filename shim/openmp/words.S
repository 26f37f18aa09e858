/* Taking and releasing each flavour of lock, whose word is in rdi. These are to OpenMP what the
 * pthread exports and hold.S are to pthreads, and translated code has a hook for each.
 *
 * A test returns 0 if it took the lock, EBUSY if it could not, or minus the new depth. */
#include "shim/asm.h"
#include "shim/exports.h"
#include "shim/openmp/runtime.h"

#define op_of(flavour, form) (OP_OPENMP | form | flavour << FLAVOUR_SHIFT)
#define function_of(flavour, which) bindings + BINDINGS_FLAVOURS + flavour * FLAVOUR_BYTES + which

    .section .rodata
    .p2align 2
    .globl openmp_words_begin, openmp_words_end
    .hidden openmp_words_begin, openmp_words_end
openmp_words_begin:

.macro begin name, role, op
    .section .rodata
    .long \name - .
    .short \role, \op
    .text
    function \name, 5
.endm

.macro enter_door form
    .if \form == OP_BLOCK
    jmp enter_quickly
    .else
    jmp enter_known
    .endif
.endm

/* For a lock that is nothing but its word. */
.macro take_word name, flavour, form, free, held
    begin \name, EXPORT_LOCK, op_of(\flavour, \form)
    mov $op_of(\flavour, \form), %ecx
    find_door
    jump_if_profiled profile_enter
    jump_if_known 1f
    mov $\free, %eax
    mov $\held, %edx
    lock cmpxchg %edx, (%rdi)
    jne holder_lock
    jump_if_known holder_settle
    .if \free
    xor %eax, %eax
    .endif
    ret
1:  .if \free == KMP_FREE
    cmpb $KMP_FREE, (%rdi)              /* not yet made, or of another kind */
    jne holder_lock
    .endif
    enter_door \form
    end \name
.endm

.macro call_test flavour, form
    save %rdi
    call *function_of(\flavour, FLAVOUR_TEST)(%rip)
    restore %rdi
    mov $op_of(\flavour, \form), %ecx
    find_door
.endm

/* For any other. Only the runtime knows whether the caller is the one that holds it. */
.macro take_tested name, flavour, form, free
    begin \name, EXPORT_LOCK, op_of(\flavour, \form)
    find_door
    jump_if_profiled 2f
    jump_if_known 2f
    call_test \flavour, \form
    test %eax, %eax
    jz holder_lock
1:  dec %eax
    jnz 4f
    jump_if_known holder_settle
    ret
2:  mov $op_of(\flavour, \form), %ecx
    cmpl $\free, (%rdi)
    je 3f
    call_test \flavour, \form
    test %eax, %eax
    jnz 1b
3:  jump_if_profiled profile_enter
    enter_door \form
4:  not %eax
    ret
    end \name
.endm

/* Only the last release of a nested lock ends what a profile has been timing. */
.macro release name, flavour, code, depth
    begin \name, EXPORT_UNLOCK, op_of(\flavour, 0)
    mov unlock_watch@gottpoff(%rip), %rax
    cmpb $0, %fs:(%rax)
    jne 3f
2:  \code \flavour
3:  .ifnb \depth
    cmpl $1, \depth(%rdi)
    ja 2b
    .endif
    lea 2b(%rip), %rsi
    jmp watched_unlock
    end \name
.endm

.macro by_runtime flavour
    jmp *function_of(\flavour, FLAVOUR_UNSET)(%rip)
.endm

.macro gomp_word flavour
    xor %eax, %eax
    xchg %eax, (%rdi)
    cmp $GOMP_HELD, %eax
    jne wake_waiter
    ret
.endm

.macro kmp_word flavour
    cmpb $KMP_FREE, (%rdi)
    jne 1f
    mov $KMP_FREE, %eax
    xchg %eax, (%rdi)
    ret
1:  by_runtime \flavour
.endm

.macro nested name, flavour, depth
    take_tested \name\()_set, \flavour, OP_BLOCK, GOMP_FREE
    take_tested \name\()_test, \flavour, OP_TRY, GOMP_FREE
    release \name\()_unset, \flavour, by_runtime, \depth
.endm

    take_word gomp_lock_set, FLAVOUR_GOMP_LOCK, OP_BLOCK, GOMP_FREE, GOMP_HELD
    take_word gomp_lock_test, FLAVOUR_GOMP_LOCK, OP_TRY, GOMP_FREE, GOMP_HELD
    release gomp_lock_unset, FLAVOUR_GOMP_LOCK, gomp_word
    take_word gomp_critical_set, FLAVOUR_GOMP_CRITICAL, OP_BLOCK, GOMP_FREE, GOMP_HELD
    release gomp_critical_unset, FLAVOUR_GOMP_CRITICAL, gomp_word
    nested gomp_nest, FLAVOUR_GOMP_NEST, GOMP_NEST_DEPTH
    nested gomp_old_nest, FLAVOUR_GOMP_OLD_NEST, GOMP_NEST_DEPTH

    take_word kmp_lock_set, FLAVOUR_KMP_LOCK, OP_BLOCK, KMP_FREE, KMP_HELD
    take_word kmp_lock_test, FLAVOUR_KMP_LOCK, OP_TRY, KMP_FREE, KMP_HELD
    release kmp_lock_unset, FLAVOUR_KMP_LOCK, kmp_word
    take_word kmp_critical_set, FLAVOUR_KMP_CRITICAL, OP_BLOCK, KMP_FREE, KMP_HELD
    release kmp_critical_unset, FLAVOUR_KMP_CRITICAL, kmp_word
    nested kmp_nest, FLAVOUR_KMP_NEST, 0
    take_tested kmp_atomic_set, FLAVOUR_KMP_ATOMIC, OP_BLOCK, KMP_FREE
    release kmp_atomic_unset, FLAVOUR_KMP_ATOMIC, by_runtime

    .section .rodata
openmp_words_end:

    .section .note.GNU-stack, "", @progbits
