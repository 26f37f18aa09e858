/* Taking and releasing each type of lock, whose word is in rdi. These are to OpenMP what the
 * pthread exports and lock_fast.S are to pthreads, and translated code has a hook for each.
 *
 * A test returns 0 if it took the lock, EBUSY if it could not, or minus the new depth. */
#include "shim/dispatch/macros.h"
#include "shim/dispatch/export_table.h"
#include "shim/openmp/runtime.h"

#define function_of(type, which) bindings + BINDINGS_FUNCTIONS + type * FUNCTIONS_BYTES + which

    .section .rodata
    .p2align 2
    .globl openmp_words_begin, openmp_words_end
    .hidden openmp_words_begin, openmp_words_end
openmp_words_begin:

.macro begin name, role, type, form
    .section .rodata
    .long \name - .
    .short \role, LOCK_OP(\type, \form)
    .text
    function \name, 5
.endm

.macro enter_tracked form
    .if \form == FORM_BLOCK
    jmp elide_fast
    .else
    jmp lock_tracked_fast
    .endif
.endm

/* For a lock that is nothing but its word. */
.macro take_word name, type, form, free, held
    begin \name, EXPORT_LOCK, \type, \form
    mov $LOCK_OP(\type, \form), %ecx
    find_filter
    jump_if_profiled profile_enter
    jump_if_known 1f
    mov $\free, %eax
    mov $\held, %edx
    lock cmpxchg %edx, (%rdi)
    jne dispatch_untracked
    jump_if_known real_lock_finish
    .if \free
    xor %eax, %eax
    .endif
    ret
1:  .if \free == KMP_FREE
    cmpb $KMP_FREE, (%rdi)              /* not yet made, or of another kind */
    jne dispatch_untracked
    .endif
    enter_tracked \form
    end \name
.endm

.macro call_test type, form
    save %rdi
    call *function_of(\type, FUNCTIONS_TEST)(%rip)
    restore %rdi
    mov $LOCK_OP(\type, \form), %ecx
    find_filter
.endm

/* For any other. Only the runtime knows whether the caller is the one that holds it. */
.macro take_tested name, type, form, free
    begin \name, EXPORT_LOCK, \type, \form
    find_filter
    jump_if_profiled 2f
    jump_if_known 2f
    call_test \type, \form
    test %eax, %eax
    jz dispatch_untracked
1:  dec %eax
    jnz 4f
    jump_if_known real_lock_finish
    ret
2:  mov $LOCK_OP(\type, \form), %ecx
    cmpl $\free, (%rdi)
    je 3f
    call_test \type, \form
    test %eax, %eax
    jnz 1b
3:  jump_if_profiled profile_enter
    enter_tracked \form
4:  not %eax
    ret
    end \name
.endm

/* Only the last release of a nested lock ends what a profile has been timing. */
.macro release name, type, code, depth
    begin \name, EXPORT_UNLOCK, \type, FORM_BLOCK
    mov unlock_watch@gottpoff(%rip), %rax
    cmpb $0, %fs:(%rax)
    jne 3f
2:  \code \type
3:  .ifnb \depth
    cmpl $1, \depth(%rdi)
    ja 2b
    .endif
    lea 2b(%rip), %rsi
    jmp watched_unlock
    end \name
.endm

.macro by_runtime type
    jmp *function_of(\type, FUNCTIONS_UNSET)(%rip)
.endm

.macro gomp_word type
    xor %eax, %eax
    xchg %eax, (%rdi)
    cmp $GOMP_HELD, %eax
    jne wake_waiter
    ret
.endm

.macro kmp_word type
    cmpb $KMP_FREE, (%rdi)
    jne 1f
    mov $KMP_FREE, %eax
    xchg %eax, (%rdi)
    ret
1:  by_runtime \type
.endm

.macro nested name, type, depth
    take_tested \name\()_set, \type, FORM_BLOCK, GOMP_FREE
    take_tested \name\()_test, \type, FORM_TRY, GOMP_FREE
    release \name\()_unset, \type, by_runtime, \depth
.endm

    take_word gomp_lock_set, TYPE_GOMP_LOCK, FORM_BLOCK, GOMP_FREE, GOMP_HELD
    take_word gomp_lock_test, TYPE_GOMP_LOCK, FORM_TRY, GOMP_FREE, GOMP_HELD
    release gomp_lock_unset, TYPE_GOMP_LOCK, gomp_word
    take_word gomp_critical_set, TYPE_GOMP_CRITICAL, FORM_BLOCK, GOMP_FREE, GOMP_HELD
    release gomp_critical_unset, TYPE_GOMP_CRITICAL, gomp_word
    nested gomp_nest, TYPE_GOMP_NEST, GOMP_NEST_DEPTH
    nested gomp_old_nest, TYPE_GOMP_OLD_NEST, GOMP_NEST_DEPTH

    take_word kmp_lock_set, TYPE_KMP_LOCK, FORM_BLOCK, KMP_FREE, KMP_HELD
    take_word kmp_lock_test, TYPE_KMP_LOCK, FORM_TRY, KMP_FREE, KMP_HELD
    release kmp_lock_unset, TYPE_KMP_LOCK, kmp_word
    take_word kmp_critical_set, TYPE_KMP_CRITICAL, FORM_BLOCK, KMP_FREE, KMP_HELD
    release kmp_critical_unset, TYPE_KMP_CRITICAL, kmp_word
    nested kmp_nest, TYPE_KMP_NEST, 0
    take_tested kmp_atomic_set, TYPE_KMP_ATOMIC, FORM_BLOCK, KMP_FREE
    release kmp_atomic_unset, TYPE_KMP_ATOMIC, by_runtime

    .section .rodata
openmp_words_end:

    .section .note.GNU-stack, "", @progbits
