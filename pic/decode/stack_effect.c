/* What an instruction does to rsp. */
#include "pic/decode/describe.h"

static void set_stack(struct insn *insn, enum stack_effect effect, enum reg base, int64_t value) {
    insn->stack_effect = effect;
    insn->stack = mem_at(base, (int32_t)value);
}

static bool describe_stack_write(struct insn *insn, const struct decoded *decoded) {
    const ZydisDecodedOperand *source = &decoded->operands[1];
    const bool constant = source->type == ZYDIS_OPERAND_TYPE_IMMEDIATE;
    enum reg reg = is_register(source) ? general_register(source->reg.value) : NO_REG;
    if (insn->access.reads) {
        insn->loads_stack = true;
        reg = insn->access.shape == SHAPE_PLAIN ? R11 : NO_REG;
    }
    switch (decoded->info.mnemonic) {
    case ZYDIS_MNEMONIC_ADD:
        set_stack(insn, constant ? STACK_ADD : STACK_SET, RSP, constant ? source->imm.value.s : 0);
        insn->stack.index = reg;
        return constant || (reg != NO_REG && reg != RSP);
    case ZYDIS_MNEMONIC_SUB:
        set_stack(insn, constant ? STACK_ADD : STACK_SUBTRACT, reg,
                  constant ? -source->imm.value.s : 0);
        return constant ? source->imm.value.s != INT32_MIN : reg != NO_REG;
    case ZYDIS_MNEMONIC_AND:
        set_stack(insn, STACK_ADD, RSP, 0);
        return constant && source->imm.value.s < 0;
    case ZYDIS_MNEMONIC_MOV:
        set_stack(insn, STACK_SET, reg, 0);
        return reg != NO_REG;
    case ZYDIS_MNEMONIC_LEA:
        insn->stack = insn->access.mem;
        insn->stack_effect =
            insn->stack.base == RSP && insn->stack.index == NO_REG ? STACK_ADD : STACK_SET;
        return !insn->access.absolute && decoded->info.address_width == 64;
    default:
        return false;
    }
}

bool describe_stack(struct insn *insn, const struct decoded *decoded) {
    const ZydisDecodedInstruction *info = &decoded->info;
    if (info->mnemonic == ZYDIS_MNEMONIC_LEAVE) {
        set_stack(insn, STACK_SET, RBP, 8);
        return info->operand_width == 64;
    }
    if (info->mnemonic == ZYDIS_MNEMONIC_PUSH || info->mnemonic == ZYDIS_MNEMONIC_PUSHFQ) {
        set_stack(insn, STACK_ADD, RSP, -8);
        insn->pushes = true;
        return info->operand_width == 64;
    }
    if (info->mnemonic == ZYDIS_MNEMONIC_POP) {
        set_stack(insn, STACK_ADD, RSP, 8);
        return info->operand_width == 64 && !insn->access.present &&
               decoded->operands[0].reg.value != ZYDIS_REGISTER_RSP;
    }
    for (uint8_t i = 0; i < info->operand_count; i++) {
        const ZydisDecodedOperand *operand = &decoded->operands[i];
        if (operand->type == ZYDIS_OPERAND_TYPE_MEMORY &&
            operand->visibility == ZYDIS_OPERAND_VISIBILITY_HIDDEN)
            return false;
        if (is_register(operand) && general_register(operand->reg.value) == RSP &&
            (operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE) != 0)
            return i == 0 && operand->size == 64 && describe_stack_write(insn, decoded);
    }
    return true;
}
