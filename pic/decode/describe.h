/* The parts of decoding, which reduce Zydis's account of an instruction to a struct insn. */
#pragma once

#include "pic/decode/decode.h"

#include <Zydis/Zydis.h>

struct decoded {
    ZydisDecodedInstruction info;
    ZydisDecodedOperand operands[ZYDIS_MAX_OPERAND_COUNT];
};

static inline bool is_register(const ZydisDecodedOperand *operand) {
    return operand->type == ZYDIS_OPERAND_TYPE_REGISTER;
}

static inline enum reg general_register(ZydisRegister reg) {
    if (reg >= ZYDIS_REGISTER_RAX && reg <= ZYDIS_REGISTER_R15)
        return reg - ZYDIS_REGISTER_RAX;
    if (reg >= ZYDIS_REGISTER_EAX && reg <= ZYDIS_REGISTER_R15D)
        return reg - ZYDIS_REGISTER_EAX;
    if (reg >= ZYDIS_REGISTER_AX && reg <= ZYDIS_REGISTER_R15W)
        return reg - ZYDIS_REGISTER_AX;
    if (reg >= ZYDIS_REGISTER_AH && reg <= ZYDIS_REGISTER_R15B)
        return reg - ZYDIS_REGISTER_AH; /* ah to bh, then spl onwards */
    if (reg >= ZYDIS_REGISTER_AL && reg <= ZYDIS_REGISTER_BL)
        return reg - ZYDIS_REGISTER_AL;
    return NO_REG;
}

/* operand.c. Returns false if no variant can run the instruction. */
bool describe_access(struct insn *insn, const struct decoded *decoded,
                     const ZydisDecodedOperand *operand);

/* stack_effect.c. Returns false for a use of rsp that the translator cannot follow. */
bool describe_stack(struct insn *insn, const struct decoded *decoded);
