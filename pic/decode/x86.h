/* Names for x86-64 registers, conditions and memory operands. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum reg {
    RAX,
    RCX,
    RDX,
    RBX,
    RSP,
    RBP,
    RSI,
    RDI,
    R8,
    R9,
    R10,
    R11,
    R12,
    R13,
    R14,
    R15,
    NO_REG,
};

/* A set of general registers, in the low 16 bits, and arithmetic flags above them. */
typedef uint32_t regset;

#define REG_BIT(reg) ((regset)1 << (reg))

enum {
    ALL_REGS = 0xffff,
    FLAGS_SHIFT = 16,
    ALL_FLAGS = 0x8d5 << FLAGS_SHIFT, /* CF, PF, AF, ZF, SF and OF, where RFLAGS has them */
};

enum condition {
    IF_BELOW = 2,
    IF_ABOVE_OR_EQUAL = 3,
    IF_EQUAL = 4,
    IF_NOT_EQUAL = 5,
    IF_BELOW_OR_EQUAL = 6,
    IF_ABOVE = 7,
    IF_SIGN = 8,
    ALWAYS = 16,
};

/* A place in a unit's code or literals, which has no address until the unit is installed. */
typedef uint16_t label;

struct mem {
    enum reg base;
    enum reg index;
    uint8_t scale; /* as a shift */
    bool fs;
    label literal; /* if not 0, the operand is this place and the other fields are unused */
    int32_t displacement;
};

static inline struct mem mem_at(enum reg base, int32_t displacement) {
    return (struct mem){.base = base, .index = NO_REG, .displacement = displacement};
}

static inline struct mem mem_fs(int32_t displacement) {
    return (struct mem){.base = NO_REG, .index = NO_REG, .fs = true, .displacement = displacement};
}
