#include "pic/decode/decode.h"

#include "base/syscall.h"
#include "pic/decode/classify.h"
#include "pic/decode/describe.h"
#include "stm/bytes.h"

#include <dlfcn.h>

#define ZYDIS_LIBRARY "libZydis.so.4.0"
_Static_assert(ZYDIS_VERSION >> 32 == 0x00040000, "the library's name follows its headers");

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

uint64_t decode_library(void) {
    return (uint64_t)decode_full;
}

static regset register_bit(ZydisRegister reg) {
    return REG_BIT(general_register(reg)) & ALL_REGS;
}

static void stop(struct insn *insn, enum reason reason) {
    insn->class = INSN_STOP;
    insn->reason = reason;
}

static void describe_registers(struct insn *insn, const struct decoded *decoded) {
    const ZydisMnemonic mnemonic = decoded->info.mnemonic;
    /* These leave their destination unchanged for some inputs, so its old value stays live. */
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
    } else if (insn->access.shape == SHAPE_OPAQUE) {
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

static void describe(struct insn *insn, const struct decoded *decoded) {
    const ZydisDecodedInstruction *info = &decoded->info;
    describe_registers(insn, decoded);
    describe_flags(insn, decoded);
    insn->opcode = info->opcode;
    insn->floating = classify_floating(decoded);
    insn->atomic = classify_atomic(decoded);
    insn->effect = classify_effect(decoded);
    if (insn->effect == EFFECT_LOAD || info->mnemonic == ZYDIS_MNEMONIC_XADD)
        insn->result =
            general_register(decoded->operands[insn->effect == EFFECT_LOAD ? 0 : 1].reg.value);
    for (uint8_t i = 0; i < info->operand_count_visible; i++)
        if (decoded->operands[i].type == ZYDIS_OPERAND_TYPE_MEMORY &&
            !describe_access(insn, decoded, &decoded->operands[i])) {
            stop(insn, REASON_INSTRUCTION);
            return;
        }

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
        if (info->mnemonic == ZYDIS_MNEMONIC_STD)
            insn->class = INSN_BACKWARDS;
        else if (info->mnemonic == ZYDIS_MNEMONIC_CLD)
            insn->class = INSN_FORWARDS;
        else if (!describe_stack(insn, decoded))
            stop(insn, REASON_INSTRUCTION);
    }
}

void decode(struct insn *insn, uint64_t pc, uint64_t available) {
    *insn = (struct insn){
        .pc = pc, .length = 1, .reason = REASON_NONE, .via = NO_REG, .result = NO_REG};
    const uint64_t length = min_u64(available, INSN_LONGEST);
    bytes_copy((uint64_t)insn->bytes, pc, length);
    struct decoded decoded;
    if (!ZYAN_SUCCESS(
            decode_full(&decoder, insn->bytes, length, &decoded.info, decoded.operands))) {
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
    if (insn->atomic && (insn->class == INSN_STOP || insn->loads_stack))
        stop(insn, REASON_ATOMIC);
}
