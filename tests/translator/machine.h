/* Runs a program on a stack of its own, from a given state, and records the state it ends in.
 *
 * A program calls machine_lock() and machine_unlock() once each. Then it returns, or, to have its
 * general registers and flags compared, it jumps to machine_finish with those that it pushed before
 * the unlock. Its argument is the address of OUTER_BYTES of its caller's frame. */
#pragma once

#define STATE_VECTORS 512
#define STATE_MASKS 2560
#define STATE_REGISTERS 2624

#ifndef __ASSEMBLER__

#include "pic/pic.h"

#include <stdalign.h>

enum level { LEVEL_SSE, LEVEL_AVX2, LEVEL_AVX512 };

/* As fxsave lays it out. */
struct float_state {
    uint16_t control;
    uint16_t status;
    uint8_t tags;
    uint8_t last_instruction[19];
    uint32_t mxcsr;
    uint32_t mxcsr_mask;
    uint8_t stack[8][16];
    uint8_t xmm[16][16];
    uint8_t unused[96];
};

struct state {
    alignas(64) struct float_state floats;
    uint8_t vectors[32][64];
    uint64_t masks[8];
    /* By their numbers, with the flags in place of rsp. After a restart, a struct checkpoint. */
    uint64_t registers[16];
};

_Static_assert(offsetof(struct state, vectors) == STATE_VECTORS, "assembly uses it");
_Static_assert(offsetof(struct state, masks) == STATE_MASKS, "assembly uses it");
_Static_assert(offsetof(struct state, registers) == STATE_REGISTERS, "assembly uses it");

extern enum level machine_level;

/* What machine_lock() runs after the checkpoint. */
extern struct resume (*machine_begin)(void);

void machine_run(uint64_t program, void *stack, const struct state *from, struct state *to);

/* Aborts the running section as a signal would, with the given floating-point state. */
void machine_abandon(const void *floats, struct state *to);

int machine_lock(void);
int machine_unlock(void);
void machine_finish(void);

/* Where a restart goes on. It ends the innermost machine_run() or machine_abandon(). */
void machine_restarted(void);

#endif
