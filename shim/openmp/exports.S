/* The OpenMP symbols. Each finds its lock's word and goes on to words.S, or else to the runtime.
 *
 * Sections run through this code translated, as they do through a program's own lock wrappers. The
 * translator takes `bindings` for constants, so a section that is empty still reads nothing. */
#include "base/asm.h"
#include "shim/openmp/runtime.h"

#define NAME_INDEX(name) .set NAME_##name, NAME_COUNT; .set NAME_COUNT, NAME_COUNT + 1;
    .set NAME_COUNT, 0
    OPENMP_NAMES(NAME_INDEX)

/* What a call does on one runtime. rdi is the program's argument, and .Lnext the offset of the
 * runtime's own function. */

.macro forward
    jmp *bindings + .Lnext(%rip)
.endm

.macro go_set type
    jmp \type\()_set
.endm

.macro go_unset type
    jmp \type\()_unset
.endm

/* Turns 0, EBUSY and minus the depth into 1, 0 and the depth. */
.macro go_test type
    save %rax
    call \type\()_test
    restore %rdx
    neg %eax
    sete %dl
    movzbl %dl, %edx
    cmovle %edx, %eax
    ret
.endm

/* The lock's word is in rsi. */
.macro renew function
    .ifb \function
    mov bindings + .Lnext(%rip), %rdx
    .else
    lea \function(%rip), %rdx
    .endif
    jmp openmp_renew
.endm

/* The rest take an action: set, test, unset, init or destroy. */

.macro gomp_lock action, type=gomp_lock
    .ifc \action, init
    mov %rdi, %rsi
    renew
    .else
    .ifc \action, destroy
    mov %rdi, %rsi
    renew
    .else
    go_\action \type
    .endif
    .endif
.endm

.macro gomp_nest action
    gomp_lock \action, gomp_nest
.endm

.macro gomp_old_nest action
    gomp_lock \action, gomp_old_nest
.endm

/* Fortran's nested lock is too small, and points to one that the runtime has allocated. */
.macro gomp_far_nest action
    .ifc \action, init
    forward
    .else
    .ifc \action, destroy
    mov (%rdi), %rsi
    renew
    .else
    mov (%rdi), %rdi
    go_\action gomp_nest
    .endif
    .endif
.endm

.macro kmp_lock action, type=kmp_lock, init=kmp_init_lock, word=0
    .ifc \action, init
    lea \word(%rdi), %rsi
    renew \init
    .else
    .ifc \action, destroy
    lea \word(%rdi), %rsi
    renew
    .else
    .if \word
    add $\word, %rdi
    .endif
    go_\action \type
    .endif
    .endif
.endm

.macro kmp_nest action
    kmp_lock \action, kmp_nest, kmp_init_nest_lock, KMP_NEST_WORD
.endm

.macro gomp_named action
    go_\action gomp_critical
.endm

.macro gomp_unnamed action, word=BINDINGS_CRITICAL
    mov bindings + \word(%rip), %rdi
    test %rdi, %rdi
    jz 3f
    go_\action gomp_critical
3:  forward
.endm

.macro gomp_atomic action
    gomp_unnamed \action, BINDINGS_ATOMIC
.endm

.macro kmp_named action, word=%rdi
    cmpb $0, bindings + BINDINGS_SERVES_KMP_CRITICAL(%rip)
    je 3f
    mov \word, %rdi
    go_\action kmp_critical
3:  forward
.endm

/* libomp passes this on to __kmpc_critical(), and so back to the shim. */
.macro kmp_unnamed action
    forward
.endm

.macro kmp_located action
    kmp_named \action, %rdx
.endm

.macro kmp_atomic action
    lea kmp_atomic(%rip), %rdi
    go_\action kmp_atomic
.endm

.macro export name, version, family, action, on_gomp, on_kmp
    .set .Lnext, BINDINGS_NEXT + 8 * (\family * NAME_COUNT + NAME_\name)
    .globl export_\name\()_\@
    .type export_\name\()_\@, @function
    .symver export_\name\()_\@, \name\()@\version
    .p2align 4
export_\name\()_\@:
    .cfi_startproc
0:  .if \family != FAMILY_LLVM
    cmpb $BOUND_GOMP, bindings + \family(%rip)
    jne 1f
    \on_gomp \action
    .endif
1:  cmpb $BOUND_KMP, bindings + \family(%rip)
    jne 2f
    \on_kmp \action
2:  lea 0b(%rip), %r10
    mov $\family, %r11d
    cmpb $BOUND_FORWARD, bindings + \family(%rip)
    jne openmp_bind
    forward
    .cfi_endproc
    .size export_\name\()_\@, . - export_\name\()_\@
.endm

.macro export_lock name, action, on_gomp, on_old_gomp, on_kmp
    export \name, OMP_3.0, FAMILY_GNU, \action, \on_gomp, \on_kmp
    export \name, OMP_1.0, FAMILY_OLD, \action, \on_old_gomp, \on_kmp
    export \name, VERSION, FAMILY_LLVM, \action, , \on_kmp
.endm

.macro export_locks action
    export_lock omp_\action\()_lock, \action, gomp_lock, gomp_lock, kmp_lock
    export_lock omp_\action\()_lock_, \action, gomp_lock, gomp_lock, kmp_lock
    export_lock omp_\action\()_nest_lock, \action, gomp_nest, gomp_old_nest, kmp_nest
    export_lock omp_\action\()_nest_lock_, \action, gomp_far_nest, gomp_old_nest, kmp_nest
.endm

.macro export_constructs side, action
    export GOMP_critical_\side, GOMP_1.0, FAMILY_GNU, \action, gomp_unnamed, kmp_unnamed
    export GOMP_critical_name_\side, GOMP_1.0, FAMILY_GNU, \action, gomp_named, kmp_named
    export GOMP_critical_name_\side, VERSION, FAMILY_LLVM, \action, , kmp_named
    export GOMP_atomic_\side, GOMP_1.0, FAMILY_GNU, \action, gomp_atomic, kmp_atomic
    export GOMP_atomic_\side, VERSION, FAMILY_LLVM, \action, , kmp_atomic
.endm

    .text
    .globl openmp_exports_begin, openmp_exports_end
    .hidden openmp_exports_begin, openmp_exports_end
openmp_exports_begin:
    export_locks init
    export_locks destroy
    export_locks set
    export_locks test
    export_locks unset
    export_constructs start, set
    export_constructs end, unset
    /* The specification lets a hint be ignored. */
    export omp_init_lock_with_hint, VERSION, FAMILY_LLVM, init, , kmp_lock
    export omp_init_lock_with_hint_, VERSION, FAMILY_LLVM, init, , kmp_lock
    export omp_init_nest_lock_with_hint, VERSION, FAMILY_LLVM, init, , kmp_nest
    export omp_init_nest_lock_with_hint_, VERSION, FAMILY_LLVM, init, , kmp_nest
    export __kmpc_critical, VERSION, FAMILY_LLVM, set, , kmp_located
    export __kmpc_critical_with_hint, VERSION, FAMILY_LLVM, set, , kmp_located
    export __kmpc_end_critical, VERSION, FAMILY_LLVM, unset, , kmp_located
openmp_exports_end:

/* r11: the family   r10: the export, which is then run again */
function openmp_bind
    .irp reg, %r10, %rdi, %rsi, %rdx, %rcx
    save \reg
    .endr
    mov %r11d, %edi
    call runtime_bind
    .irp reg, %rcx, %rdx, %rsi, %rdi, %r10
    restore \reg
    .endr
    jmp *%r10
end openmp_bind

    .section .note.GNU-stack, "", @progbits
