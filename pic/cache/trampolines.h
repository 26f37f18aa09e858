/* The routines of trampolines.S, which pass control between native and translated code. */
#pragma once

#define CHECKPOINT_STACK 48
#define CHECKPOINT_RESUME 56
#define TRAMPOLINE_REASON_SIGNAL 16
#define SECTION_LOGGED 112
#define SPILLED_R10 8 /* in the spill area: what the header of a block loads into r10 */

#ifdef __ASSEMBLER__
/* clang-format off */
.macro save_checkpoint section, stack, resume
    mov %rbx, 0(\section)
    mov %rbp, 8(\section)
    mov %r12, 16(\section)
    mov %r13, 24(\section)
    mov %r14, 32(\section)
    mov %r15, 40(\section)
    mov \stack, CHECKPOINT_STACK(\section)
    mov \resume, CHECKPOINT_RESUME(\section)
.endm
/* clang-format on */
#else

#include "pic/cache/variant.h"
#include "stm/section.h"

_Static_assert(offsetof(struct section, checkpoint.stack) == CHECKPOINT_STACK, "assembly uses it");
_Static_assert(offsetof(struct section, checkpoint.resume) == CHECKPOINT_RESUME,
               "assembly uses it");
_Static_assert(offsetof(struct section, logged) == SECTION_LOGGED, "assembly uses it");
_Static_assert(REASON_SIGNAL == TRAMPOLINE_REASON_SIGNAL, "assembly uses it");

/* Translated code aborts with a reason, a 64-bit detail and one of these, which says what the
 * detail is. */
enum cause {
    CAUSE_NONE,
    CAUSE_LOOKUP,                              /* + variant: an address that is not in its table */
    CAUSE_EXIT = CAUSE_LOOKUP + VARIANT_COUNT, /* + exit number: its target, if it is indirect */
};

/* These are jumped to or called from translated code. trampolines.S gives their conventions. */
void trampoline_abort(void) HIDDEN;
void trampoline_barrier(void) HIDDEN;
void trampoline_check(void) HIDDEN;
void trampoline_leave(void) HIDDEN;
void trampoline_unlock(void) HIDDEN;
extern const char trampoline_abortable_begin[] HIDDEN;
extern const char trampoline_abortable_end[] HIDDEN;

/* Calls function(first, second) on another stack. The program's may be too small to translate
 * on. */
uint32_t trampoline_call_on_stack(uint64_t first, uint32_t second,
                                  uint32_t (*function)(uint64_t, uint32_t), void *stack_top) HIDDEN;

#endif
