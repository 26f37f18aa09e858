/* One instruction of the program, reduced to what the translator needs. */
#pragma once

#include "pic/decode/x86.h"
#include "shm/reason.h"
#include "stm/barrier.h"

#include <stddef.h>

enum { INSN_LONGEST = 15 };

enum insn_class {
    INSN_PLAIN,  /* runs from a copy, after the barrier for its memory operand if it has one */
    INSN_SKIP,   /* has no effect */
    INSN_STOP,   /* ends speculation */
    INSN_BRANCH, /* conditional */
    INSN_JUMP,
    INSN_CALL,
    INSN_RETURN,
    INSN_STRING,
    INSN_BACKWARDS, /* std */
    INSN_FORWARDS,  /* cld */
};

enum stack_effect {
    STACK_NONE,
    STACK_ADD,      /* rsp grows by stack.displacement (less, for an `and`) */
    STACK_SET,      /* rsp becomes the address `stack` */
    STACK_SUBTRACT, /* rsp shrinks by the register stack.base */
};

enum repeat { REPEAT_NONE, REPEAT_COUNT, REPEAT_EQUAL, REPEAT_UNEQUAL };

/* What an instruction does with its memory operand, for the cases that have a special barrier. */
enum effect {
    EFFECT_OTHER,
    EFFECT_LOAD,        /* moves it to `result`, zero-extended */
    EFFECT_VECTOR_LOAD, /* moves it to a vector register, at any alignment */
    EFFECT_ADD,         /* adds to it, and sets the flags and perhaps `result` */
    EFFECT_SWAP,        /* replaces it, perhaps on a condition */
};

/* The registers of a gather or scatter. */
struct vectors {
    uint8_t size;
    uint8_t index_size;
    uint8_t indices;
    uint8_t values;
};

/* An instruction's explicit memory operand. */
struct access {
    bool present; /* there is a memory operand, if only as an address */
    bool reads;
    bool writes;
    bool absolute; /* it is at `address`, not at `mem` */
    uint8_t size;
    enum shape shape;
    struct mem mem;
    uint64_t address;

    /* For the shapes that have a mask. `element` is the size that one mask bit selects. */
    uint8_t element;
    uint8_t lanes; /* how many bits of the mask count */
    uint8_t mask_register;
    bool sign_mask; /* the mask is the sign bits of a vector register, as in AVX2 */

    enum reg bit_offset;    /* SHAPE_BITS */
    struct vectors vectors; /* SHAPE_VSIB */
};

struct insn {
    uint64_t pc;
    uint8_t length;
    uint8_t bytes[INSN_LONGEST]; /* as decoded: a debugger may change the program's at any time */
    enum insn_class class;
    enum reason reason; /* why it stops */

    regset uses;    /* may be read, or is only partly written */
    regset kills;   /* is certainly overwritten */
    regset touches; /* is an operand, explicit or implicit */
    bool floating;  /* may change the floating-point status or control words */

    struct access access;
    enum effect effect;
    enum reg result; /* or NO_REG */
    bool atomic;
    enum stack_effect stack_effect;
    struct mem stack;
    bool pushes;
    bool loads_stack; /* rsp is set from the memory operand; `stack` names it as r11 */

    uint64_t target; /* of a direct transfer, else 0 */
    enum reg via;    /* of a transfer through a register, else NO_REG */
    uint8_t opcode;
    bool counts; /* loop or jrcxz, which have only an 8-bit displacement */

    enum repeat repeat;
    bool reads_source; /* a string instruction reads at rsi */
    bool reads_target; /* or at rdi */

    /* Offsets in the encoding, for insn_rebase(). */
    uint8_t prefix_count;
    uint8_t modrm;     /* or 0 if there is none */
    uint8_t tail;      /* of what follows the address */
    uint8_t extension; /* 1 + the offset of the REX, VEX or EVEX byte with X and B, or 0 */
    bool inverted;     /* X and B are stored inverted, as in VEX and EVEX */
};

/* Loads Zydis. Call it once, where dlopen() is safe. */
bool decode_init(void);

/* An address inside the Zydis library, by which to identify its image. */
uint64_t decode_library(void);

/* Decodes from `pc`, reading no more than `available` bytes. Invalid bytes give INSN_STOP. */
void decode(struct insn *insn, uint64_t pc, uint64_t available);

/* The anchor of an absolute operand, for emit_anchored(): the instruction's own address if the
 * operand is rip-relative, and 0 if the instruction holds the whole 64-bit address. */
static inline uint64_t insn_anchor(const struct insn *insn) {
    return insn->modrm != 0 ? insn->pc : 0;
}

/* The registers that insn_rebase() can use. */
regset insn_bases(const struct insn *insn);

/* Encodes the instruction with [base] as its memory operand, and returns the length. */
size_t insn_rebase(const struct insn *insn, enum reg base, uint8_t bytes[INSN_LONGEST]);

/* Encodes an integer instruction that only reads its operand, with `reg` in place of that. Returns
 * the length, or 0 if it has no such form. */
size_t insn_with_register(const struct insn *insn, enum reg reg, uint8_t bytes[INSN_LONGEST]);
