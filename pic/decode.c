#include "pic/decode.h"

#include "pic/classify.h"

#include <dlfcn.h>

#define ZYDIS_LIBRARY "libZydis.so.4.0"
_Static_assert(ZYDIS_VERSION >> 32 == 0x00040000, "the library's name follows its headers");

enum { LARGEST_OPERAND = 64, PREFIX_FS = 0x64 };

static ZydisDecoder decoder;
static __typeof__(ZydisDecoderDecodeFull) *decode_full;

bool decode_init(void) {
    if (decode_full != NULL)
        return true;
    void *library = dlopen(ZYDIS_LIBRARY, RTLD_NOW | RTLD_LOCAL);
    if (library == NULL)
        return false;
    __typeof__(ZydisDecoderInit) *init = dlsym(library, "ZydisDecoderInit");
    if (init == NULL ||
        !ZYAN_SUCCESS(init(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64)))
        return false;
    decode_full = dlsym(library, "ZydisDecoderDecodeFull");
    return decode_full != NULL;
}

static enum reg general_register(ZydisRegister reg) {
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

static regset register_bit(ZydisRegister reg) {
    return REG_BIT(general_register(reg)) & ALL_REGS;
}

static bool is_register(const ZydisDecodedOperand *operand) {
    return operand->type == ZYDIS_OPERAND_TYPE_REGISTER;
}

static void stop(struct insn *insn, enum reason reason) {
    insn->class = INSN_STOP;
    insn->reason = reason;
}

static void describe_registers(struct insn *insn, const struct decoded *decoded) {
    const ZydisMnemonic mnemonic = decoded->info.mnemonic;
    /* These leave their target alone for some inputs. */
    const bool may_keep = mnemonic == ZYDIS_MNEMONIC_BSF || mnemonic == ZYDIS_MNEMONIC_BSR ||
                          decoded->info.meta.category == ZYDIS_CATEGORY_CET;
    const ZydisDecodedOperand *operands = decoded->operands;
    for (uint8_t i = 0; i < decoded->info.operand_count; i++) {
        if (operands[i].type == ZYDIS_OPERAND_TYPE_MEMORY)
            insn->uses |= register_bit(operands[i].mem.base) | register_bit(operands[i].mem.index);
        else if (!is_register(&operands[i]))
            continue;
        else if (operands[i].actions == ZYDIS_OPERAND_ACTION_WRITE && operands[i].size >= 32 &&
                 !may_keep)
            insn->kills |= register_bit(operands[i].reg.value);
        else
            insn->uses |= register_bit(operands[i].reg.value);
    }
    insn->touches = insn->uses | insn->kills;
    if (mnemonic == ZYDIS_MNEMONIC_XOR && is_register(&operands[0]) && is_register(&operands[1]) &&
        operands[0].reg.value == operands[1].reg.value && operands[0].size >= 32) {
        insn->kills = insn->touches;
        insn->uses = 0;
    }
}

/* A shift by zero, or a string comparison of length zero, leaves the flags as they were. */
static bool may_keep_flags(const struct decoded *decoded) {
    const ZydisDecodedInstruction *info = &decoded->info;
    if (info->meta.category != ZYDIS_CATEGORY_SHIFT && info->meta.category != ZYDIS_CATEGORY_ROTATE)
        return info->meta.category == ZYDIS_CATEGORY_STRINGOP;
    const ZydisDecodedOperand *count = &decoded->operands[info->operand_count_visible - 1];
    const uint64_t effective = info->operand_width == 64 ? 63 : 31;
    return count->type != ZYDIS_OPERAND_TYPE_IMMEDIATE || (count->imm.value.u & effective) == 0;
}

static void describe_flags(struct insn *insn, const struct decoded *decoded) {
    const ZydisAccessedFlags *flags = decoded->info.cpu_flags;
    if (flags == NULL)
        return;
    insn->uses |= (flags->tested << FLAGS_SHIFT) & ALL_FLAGS;
    if (decoded->info.mnemonic == ZYDIS_MNEMONIC_CMC)
        insn->uses |= ZYDIS_CPUFLAG_CF << FLAGS_SHIFT;
    if (!may_keep_flags(decoded))
        insn->kills |=
            ((flags->modified | flags->set_0 | flags->set_1 | flags->undefined) << FLAGS_SHIFT) &
            ALL_FLAGS;
}

static void describe_masking(struct access *access, const struct decoded *decoded) {
    const ZydisDecodedInstruction *info = &decoded->info;
    switch (info->mnemonic) {
    case ZYDIS_MNEMONIC_VMASKMOVPS:
    case ZYDIS_MNEMONIC_VMASKMOVPD:
    case ZYDIS_MNEMONIC_VPMASKMOVD:
    case ZYDIS_MNEMONIC_VPMASKMOVQ:
        access->masking = MASK_SIGNS;
        access->mask_register = ~info->raw.vex.vvvv & 15;
        access->element = info->mnemonic == ZYDIS_MNEMONIC_VMASKMOVPS ||
                                  info->mnemonic == ZYDIS_MNEMONIC_VPMASKMOVD
                              ? 4
                              : 8;
        return;
    default:
        break;
    }
    if (info->encoding != ZYDIS_INSTRUCTION_ENCODING_EVEX || info->raw.evex.aaa == 0)
        return;
    access->masking = MASK_K;
    access->mask_register = info->raw.evex.aaa;
    /* These pack their elements, so a mask bit says nothing of a place in memory. */
    access->opaque |= info->meta.category == ZYDIS_CATEGORY_COMPRESS ||
                      info->meta.category == ZYDIS_CATEGORY_EXPAND || access->element == 0;
}

static bool is_bit_string(const struct decoded *decoded) {
    const ZydisMnemonic mnemonic = decoded->info.mnemonic;
    return (mnemonic == ZYDIS_MNEMONIC_BT || mnemonic == ZYDIS_MNEMONIC_BTS ||
            mnemonic == ZYDIS_MNEMONIC_BTR || mnemonic == ZYDIS_MNEMONIC_BTC) &&
           is_register(&decoded->operands[1]);
}

static void describe_access(struct insn *insn, const struct decoded *decoded,
                            const ZydisDecodedOperand *operand) {
    const ZydisDecodedInstruction *info = &decoded->info;
    const ZydisDecodedOperandMem *mem = &operand->mem;
    const bool hint = mem->type == ZYDIS_MEMOP_TYPE_AGEN ||
                      info->meta.category == ZYDIS_CATEGORY_PREFETCH ||
                      info->meta.category == ZYDIS_CATEGORY_PREFETCHWT1;
    struct access *access = &insn->access;
    access->present = true;
    access->reads = !hint && (operand->actions & ZYDIS_OPERAND_ACTION_MASK_READ) != 0;
    access->writes = !hint && (operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE) != 0;
    access->size = (uint8_t)(operand->size / 8);
    access->element = (uint8_t)(operand->element_size / 8);
    access->absolute = mem->base == ZYDIS_REGISTER_RIP;
    access->address = insn->pc + insn->length + (uint64_t)mem->disp.value;
    access->mem = (struct mem){
        .base = general_register(mem->base),
        .index = general_register(mem->index),
        .scale = (uint8_t)(mem->scale == 0 ? 0 : __builtin_ctz(mem->scale)),
        .fs = mem->segment == ZYDIS_REGISTER_FS && !hint,
        .displacement = (int32_t)mem->disp.value,
    };
    access->opaque = mem->type == ZYDIS_MEMOP_TYPE_VSIB || info->address_width != 64 ||
                     is_bit_string(decoded) || operand->size == 0 ||
                     operand->size / 8 > LARGEST_OPERAND ||
                     (info->attributes & ZYDIS_ATTRIB_HAS_MODRM) == 0;
    describe_masking(access, decoded);
    if (mem->segment == ZYDIS_REGISTER_GS || mem->base == ZYDIS_REGISTER_EIP ||
        (access->absolute && access->mem.fs) || (access->opaque && access->writes))
        stop(insn, REASON_INSTRUCTION);
}

static void describe_encoding(struct insn *insn, const ZydisDecodedInstruction *info) {
    const bool has_rex = (info->attributes & ZYDIS_ATTRIB_HAS_REX) != 0;
    insn->opcode = info->opcode;
    insn->modrm = info->raw.modrm.offset;
    insn->tail = (uint8_t)(insn->modrm + 1 + ((info->attributes & ZYDIS_ATTRIB_HAS_SIB) != 0) +
                           info->raw.disp.size / 8);
    insn->prefix_count = info->raw.prefix_count;
    insn->inverted = info->encoding != ZYDIS_INSTRUCTION_ENCODING_LEGACY;
    if (info->encoding == ZYDIS_INSTRUCTION_ENCODING_EVEX)
        insn->extension = info->raw.evex.offset + 2;
    else if (info->encoding == ZYDIS_INSTRUCTION_ENCODING_VEX)
        insn->extension = info->raw.vex.size == 3 ? info->raw.vex.offset + 2 : 0;
    else if (has_rex)
        insn->extension = info->raw.rex.offset + 1;
}

static void describe_transfer(struct insn *insn, const struct decoded *decoded,
                              enum insn_class class) {
    const ZydisDecodedInstruction *info = &decoded->info;
    const ZydisDecodedOperand *operand = &decoded->operands[0];
    insn->class = class;
    if (class == INSN_RETURN) {
        if (info->operand_count_visible != 0)
            stop(insn, REASON_INSTRUCTION);
    } else if (operand->type == ZYDIS_OPERAND_TYPE_IMMEDIATE) {
        insn->target = insn->pc + insn->length + operand->imm.value.u;
        insn->counts = class == INSN_BRANCH && (info->opcode & 0xfc) == 0xe0;
    } else if (is_register(operand)) {
        insn->via = general_register(operand->reg.value);
    } else if (insn->access.opaque) {
        stop(insn, REASON_INSTRUCTION);
    }
    /* Vendors disagree on what an operand-size prefix does to a transfer, unless REX.W overrides
     * it. */
    if ((info->attributes & ZYDIS_ATTRIB_HAS_OPERANDSIZE) != 0 && info->raw.rex.W == 0)
        stop(insn, REASON_INSTRUCTION);
}

static void describe_string(struct insn *insn, const struct decoded *decoded) {
    const ZydisDecodedInstruction *info = &decoded->info;
    insn->class = INSN_STRING;
    for (uint8_t i = 0; i < info->operand_count; i++) {
        const ZydisDecodedOperand *operand = &decoded->operands[i];
        if (operand->type != ZYDIS_OPERAND_TYPE_MEMORY)
            continue;
        const bool writes = (operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE) != 0;
        insn->access.size = (uint8_t)(operand->size / 8);
        insn->access.writes |= writes;
        insn->reads_source |= operand->mem.base == ZYDIS_REGISTER_RSI;
        insn->reads_target |= operand->mem.base == ZYDIS_REGISTER_RDI && !writes;
        if (operand->mem.segment == ZYDIS_REGISTER_FS || operand->mem.segment == ZYDIS_REGISTER_GS)
            stop(insn, REASON_INSTRUCTION);
    }
    if ((info->attributes & ZYDIS_ATTRIB_HAS_REP) != 0)
        insn->repeat = REPEAT_COUNT;
    else if ((info->attributes & ZYDIS_ATTRIB_HAS_REPE) != 0)
        insn->repeat = REPEAT_EQUAL;
    else if ((info->attributes & ZYDIS_ATTRIB_HAS_REPNE) != 0)
        insn->repeat = insn->reads_target ? REPEAT_UNEQUAL : REPEAT_COUNT;
    if (info->address_width != 64)
        stop(insn, REASON_INSTRUCTION);
}

static void set_stack(struct insn *insn, enum stack_effect effect, enum reg base, int64_t value) {
    insn->stack_effect = effect;
    insn->stack = mem_at(base, (int32_t)value);
}

/* Returns false for a way of writing rsp that the translator cannot follow. */
static bool describe_stack_write(struct insn *insn, const struct decoded *decoded) {
    const ZydisDecodedOperand *source = &decoded->operands[1];
    const bool constant = source->type == ZYDIS_OPERAND_TYPE_IMMEDIATE;
    const enum reg reg = is_register(source) ? general_register(source->reg.value) : NO_REG;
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

static bool describe_stack(struct insn *insn, const struct decoded *decoded) {
    const ZydisDecodedInstruction *info = &decoded->info;
    if (info->mnemonic == ZYDIS_MNEMONIC_LEAVE) {
        set_stack(insn, STACK_SET, RBP, 8);
        return info->operand_width == 64;
    }
    if (info->mnemonic == ZYDIS_MNEMONIC_PUSH) {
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

static void describe(struct insn *insn, const struct decoded *decoded) {
    const ZydisDecodedInstruction *info = &decoded->info;
    describe_registers(insn, decoded);
    describe_flags(insn, decoded);
    describe_encoding(insn, info);
    insn->floating = classify_floating(decoded);
    for (uint8_t i = 0; i < info->operand_count_visible; i++)
        if (decoded->operands[i].type == ZYDIS_OPERAND_TYPE_MEMORY)
            describe_access(insn, decoded, &decoded->operands[i]);
    if (insn->class == INSN_STOP)
        return;

    switch (info->meta.category) {
    case ZYDIS_CATEGORY_COND_BR:
        describe_transfer(insn, decoded, INSN_BRANCH);
        break;
    case ZYDIS_CATEGORY_UNCOND_BR:
        describe_transfer(insn, decoded, INSN_JUMP);
        break;
    case ZYDIS_CATEGORY_CALL:
        describe_transfer(insn, decoded, INSN_CALL);
        break;
    case ZYDIS_CATEGORY_RET:
        describe_transfer(insn, decoded, INSN_RETURN);
        break;
    case ZYDIS_CATEGORY_STRINGOP:
        describe_string(insn, decoded);
        break;
    default:
        if (!describe_stack(insn, decoded))
            stop(insn, REASON_INSTRUCTION);
    }
}

void decode(struct insn *insn, uint64_t pc, uint64_t available) {
    *insn = (struct insn){.pc = pc, .length = 1, .reason = REASON_NONE, .via = NO_REG};
    struct decoded decoded;
    if (!ZYAN_SUCCESS(
            decode_full(&decoder, (const void *)pc, available, &decoded.info, decoded.operands))) {
        stop(insn, REASON_INSTRUCTION);
        return;
    }
    insn->length = decoded.info.length;
    const enum reason reason = classify_stop(&decoded);
    if (reason != REASON_NONE)
        stop(insn, reason);
    else if (decoded.info.mnemonic == ZYDIS_MNEMONIC_NOP ||
             decoded.info.mnemonic == ZYDIS_MNEMONIC_ENDBR64)
        insn->class = INSN_SKIP;
    else
        describe(insn, &decoded);
}

regset insn_bases(const struct insn *insn) {
    /* Those that need neither a SIB byte nor a displacement. */
    const regset plain = ALL_REGS & ~(REG_BIT(RSP) | REG_BIT(RBP) | REG_BIT(R12) | REG_BIT(R13));
    return insn->extension != 0 ? plain : plain & (REG_BIT(R8) - 1);
}

size_t insn_rebase(const struct insn *insn, enum reg base, uint8_t bytes[INSN_LONGEST]) {
    enum { REX_X_B = 0x03, REX_B = 0x01, VEX_X_B = 0x60, VEX_B = 0x20, MODRM_REG = 0x38 };
    const uint8_t *original = (const uint8_t *)insn->pc;
    size_t length = 0;
    for (uint8_t i = 0; i < insn->length; i++) {
        uint8_t byte = original[i];
        if ((i < insn->prefix_count && byte == PREFIX_FS) || (i > insn->modrm && i < insn->tail))
            continue;
        if (i + 1 == insn->extension && insn->inverted)
            byte = (byte | VEX_X_B) ^ (base >= R8 ? VEX_B : 0);
        else if (i + 1 == insn->extension)
            byte = (uint8_t)((byte & ~REX_X_B) | (base >= R8 ? REX_B : 0));
        else if (i == insn->modrm)
            byte = (uint8_t)((byte & MODRM_REG) | (base & 7));
        bytes[length++] = byte;
    }
    return length;
}
