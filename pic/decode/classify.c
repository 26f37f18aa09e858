#include "pic/decode/classify.h"

static enum reason by_category(ZydisInstructionCategory category) {
    switch (category) {
    case ZYDIS_CATEGORY_ADOX_ADCX:
    case ZYDIS_CATEGORY_AES:
    case ZYDIS_CATEGORY_AVX:
    case ZYDIS_CATEGORY_AVX2:
    case ZYDIS_CATEGORY_AVX2GATHER:
    case ZYDIS_CATEGORY_AVX512:
    case ZYDIS_CATEGORY_AVX512_BITALG:
    case ZYDIS_CATEGORY_AVX512_VBMI:
    case ZYDIS_CATEGORY_AVX512_VP2INTERSECT:
    case ZYDIS_CATEGORY_BINARY:
    case ZYDIS_CATEGORY_BITBYTE:
    case ZYDIS_CATEGORY_BLEND:
    case ZYDIS_CATEGORY_BMI1:
    case ZYDIS_CATEGORY_BMI2:
    case ZYDIS_CATEGORY_BROADCAST:
    case ZYDIS_CATEGORY_CALL:
    case ZYDIS_CATEGORY_CMOV:
    case ZYDIS_CATEGORY_COMPRESS:
    case ZYDIS_CATEGORY_COND_BR:
    case ZYDIS_CATEGORY_CONFLICT:
    case ZYDIS_CATEGORY_CONVERT:
    case ZYDIS_CATEGORY_DATAXFER:
    case ZYDIS_CATEGORY_EXPAND:
    case ZYDIS_CATEGORY_FCMOV:
    case ZYDIS_CATEGORY_FP16:
    case ZYDIS_CATEGORY_GATHER:
    case ZYDIS_CATEGORY_GFNI:
    case ZYDIS_CATEGORY_IFMA:
    case ZYDIS_CATEGORY_KMASK:
    case ZYDIS_CATEGORY_LOGICAL:
    case ZYDIS_CATEGORY_LOGICAL_FP:
    case ZYDIS_CATEGORY_LZCNT:
    case ZYDIS_CATEGORY_MMX:
    case ZYDIS_CATEGORY_NOP:
    case ZYDIS_CATEGORY_PCLMULQDQ:
    case ZYDIS_CATEGORY_POP:
    case ZYDIS_CATEGORY_PREFETCH:
    case ZYDIS_CATEGORY_PREFETCHWT1:
    case ZYDIS_CATEGORY_PUSH:
    case ZYDIS_CATEGORY_RET:
    case ZYDIS_CATEGORY_ROTATE:
    case ZYDIS_CATEGORY_SCATTER:
    case ZYDIS_CATEGORY_SEMAPHORE:
    case ZYDIS_CATEGORY_SETCC:
    case ZYDIS_CATEGORY_SHA:
    case ZYDIS_CATEGORY_SHIFT:
    case ZYDIS_CATEGORY_SSE:
    case ZYDIS_CATEGORY_STRINGOP:
    case ZYDIS_CATEGORY_STTNI:
    case ZYDIS_CATEGORY_UNCOND_BR:
    case ZYDIS_CATEGORY_VAES:
    case ZYDIS_CATEGORY_VBMI2:
    case ZYDIS_CATEGORY_VEX:
    case ZYDIS_CATEGORY_VFMA:
    case ZYDIS_CATEGORY_VPCLMULQDQ:
    case ZYDIS_CATEGORY_WIDENOP:
    case ZYDIS_CATEGORY_X87_ALU:
    case ZYDIS_CATEGORY_FMA4:
        return REASON_NONE;
    case ZYDIS_CATEGORY_SYSCALL:
        return REASON_SYSCALL;
    case ZYDIS_CATEGORY_WAITPKG:
        return REASON_WAIT;
    default:
        return REASON_INSTRUCTION;
    }
}

/* The exceptions to the categories, in both directions. */
static enum reason by_mnemonic(const ZydisDecodedInstruction *info) {
    switch (info->mnemonic) {
    case ZYDIS_MNEMONIC_LEA:
    case ZYDIS_MNEMONIC_LEAVE:
    case ZYDIS_MNEMONIC_ENDBR64:
    case ZYDIS_MNEMONIC_CLC:
    case ZYDIS_MNEMONIC_STC:
    case ZYDIS_MNEMONIC_CMC:
    case ZYDIS_MNEMONIC_CLD:
    case ZYDIS_MNEMONIC_STD:
    case ZYDIS_MNEMONIC_LAHF:
    case ZYDIS_MNEMONIC_SAHF:
    case ZYDIS_MNEMONIC_LFENCE:
    case ZYDIS_MNEMONIC_RDSSPQ:
    case ZYDIS_MNEMONIC_RDSSPD:
        return REASON_NONE;
    case ZYDIS_MNEMONIC_MFENCE:
    case ZYDIS_MNEMONIC_SFENCE:
        return REASON_ATOMIC;
    case ZYDIS_MNEMONIC_PAUSE:
        return REASON_WAIT;
    case ZYDIS_MNEMONIC_RDTSC:
    case ZYDIS_MNEMONIC_RDTSCP:
        return REASON_SYSCALL;
    case ZYDIS_MNEMONIC_PUSHF:
    case ZYDIS_MNEMONIC_POPF:
    case ZYDIS_MNEMONIC_POPFQ:
    case ZYDIS_MNEMONIC_XBEGIN:
    case ZYDIS_MNEMONIC_XEND:
    case ZYDIS_MNEMONIC_XABORT:
    case ZYDIS_MNEMONIC_XTEST:
    case ZYDIS_MNEMONIC_IRET:
    case ZYDIS_MNEMONIC_IRETD:
    case ZYDIS_MNEMONIC_IRETQ:
    case ZYDIS_MNEMONIC_MASKMOVQ:
    case ZYDIS_MNEMONIC_MASKMOVDQU:
    case ZYDIS_MNEMONIC_VMASKMOVDQU:
    case ZYDIS_MNEMONIC_CMPXCHG8B:
    case ZYDIS_MNEMONIC_CMPXCHG16B:
        return REASON_INSTRUCTION;
    default:
        return by_category(info->meta.category);
    }
}

static bool is_ordinary_register(ZydisRegister reg) {
    const bool segment = reg >= ZYDIS_REGISTER_ES && reg <= ZYDIS_REGISTER_GS;
    const bool bound = reg >= ZYDIS_REGISTER_BND0 && reg <= ZYDIS_REGISTER_BND3;
    return !segment && !bound;
}

/* Whether an fs prefix comes with a REX or gs prefix that the CPU may ignore because of it.
 * insn_rebase() removes the fs prefix, and the other would then take effect. */
static bool has_dormant_prefix(const ZydisDecodedInstruction *info) {
    enum { PREFIX_FS = 0x64, PREFIX_GS = 0x65, REX = 0x40 };
    bool fs = false;
    bool dormant = false;
    for (uint8_t i = 0; i < info->raw.prefix_count; i++) {
        const uint8_t prefix = info->raw.prefixes[i].value;
        fs |= prefix == PREFIX_FS;
        dormant |=
            prefix == PREFIX_GS || ((prefix & 0xf0) == REX && i + 1 < info->raw.prefix_count);
    }
    return fs && dormant;
}

static bool is_memory(const struct decoded *decoded, uint8_t index) {
    return index < decoded->info.operand_count_visible &&
           decoded->operands[index].type == ZYDIS_OPERAND_TYPE_MEMORY;
}

bool classify_atomic(const struct decoded *decoded) {
    return (decoded->info.attributes & ZYDIS_ATTRIB_HAS_LOCK) != 0 ||
           (decoded->info.mnemonic == ZYDIS_MNEMONIC_XCHG &&
            (is_memory(decoded, 0) || is_memory(decoded, 1)));
}

enum effect classify_effect(const struct decoded *decoded) {
    const ZydisDecodedOperand *target = &decoded->operands[0];
    switch (decoded->info.mnemonic) {
    case ZYDIS_MNEMONIC_MOV:
    case ZYDIS_MNEMONIC_MOVZX:
        return is_memory(decoded, 1) && target->size >= 32 &&
                       general_register(target->reg.value) != RSP
                   ? EFFECT_LOAD
                   : EFFECT_OTHER;
    case ZYDIS_MNEMONIC_MOVUPS:
    case ZYDIS_MNEMONIC_MOVUPD:
    case ZYDIS_MNEMONIC_MOVDQU:
    case ZYDIS_MNEMONIC_VMOVUPS:
    case ZYDIS_MNEMONIC_VMOVUPD:
    case ZYDIS_MNEMONIC_VMOVDQU:
    case ZYDIS_MNEMONIC_VMOVDQU8:
    case ZYDIS_MNEMONIC_VMOVDQU16:
    case ZYDIS_MNEMONIC_VMOVDQU32:
    case ZYDIS_MNEMONIC_VMOVDQU64:
        return is_memory(decoded, 0) ? EFFECT_OTHER : EFFECT_VECTOR_LOAD;
    case ZYDIS_MNEMONIC_ADD:
    case ZYDIS_MNEMONIC_SUB:
    case ZYDIS_MNEMONIC_INC:
    case ZYDIS_MNEMONIC_DEC:
    case ZYDIS_MNEMONIC_XADD:
        return is_memory(decoded, 0) ? EFFECT_ADD : EFFECT_OTHER;
    case ZYDIS_MNEMONIC_XCHG:
    case ZYDIS_MNEMONIC_CMPXCHG:
    case ZYDIS_MNEMONIC_BTS:
        return EFFECT_SWAP;
    default:
        return EFFECT_OTHER;
    }
}

enum reason classify_stop(const struct decoded *decoded) {
    const ZydisDecodedInstruction *info = &decoded->info;
    if (classify_atomic(decoded) && classify_effect(decoded) == EFFECT_OTHER)
        return REASON_ATOMIC;
    const enum reason reason = by_mnemonic(info);
    if (reason != REASON_NONE)
        return reason;
    if ((info->attributes & ZYDIS_ATTRIB_IS_PRIVILEGED) != 0 || has_dormant_prefix(info) ||
        info->meta.branch_type == ZYDIS_BRANCH_TYPE_FAR ||
        (info->encoding != ZYDIS_INSTRUCTION_ENCODING_LEGACY &&
         info->encoding != ZYDIS_INSTRUCTION_ENCODING_VEX &&
         info->encoding != ZYDIS_INSTRUCTION_ENCODING_EVEX))
        return REASON_INSTRUCTION;

    for (uint8_t i = 0; i < info->operand_count; i++) {
        const ZydisDecodedOperand *operand = &decoded->operands[i];
        if (operand->type == ZYDIS_OPERAND_TYPE_REGISTER &&
            !is_ordinary_register(operand->reg.value))
            return REASON_INSTRUCTION;
    }
    return REASON_NONE;
}

/* The manuals sort vector instructions by the exceptions that they can raise. */
static bool may_raise_float_exception(ZydisExceptionClass class) {
    switch (class) {
    case ZYDIS_EXCEPTION_CLASS_SSE2:
    case ZYDIS_EXCEPTION_CLASS_SSE3:
    case ZYDIS_EXCEPTION_CLASS_AVX2:
    case ZYDIS_EXCEPTION_CLASS_AVX3:
    case ZYDIS_EXCEPTION_CLASS_AVX11:
    case ZYDIS_EXCEPTION_CLASS_E2:
    case ZYDIS_EXCEPTION_CLASS_E2NF:
    case ZYDIS_EXCEPTION_CLASS_E3:
    case ZYDIS_EXCEPTION_CLASS_E3NF:
    case ZYDIS_EXCEPTION_CLASS_E11:
    case ZYDIS_EXCEPTION_CLASS_E11NF:
        return true;
    default:
        return false;
    }
}

static bool sets_float_state(ZydisMnemonic mnemonic) {
    return mnemonic == ZYDIS_MNEMONIC_LDMXCSR || mnemonic == ZYDIS_MNEMONIC_VLDMXCSR ||
           mnemonic == ZYDIS_MNEMONIC_FXRSTOR || mnemonic == ZYDIS_MNEMONIC_FXRSTOR64 ||
           mnemonic == ZYDIS_MNEMONIC_EMMS || mnemonic == ZYDIS_MNEMONIC_FEMMS;
}

/* Zydis lacks the exception class of some floating-point instructions and the element type of
 * others, so either one counts. */
bool classify_floating(const struct decoded *decoded) {
    const ZydisDecodedInstruction *info = &decoded->info;
    if (info->meta.isa_ext == ZYDIS_ISA_EXT_X87 || info->meta.category == ZYDIS_CATEGORY_X87_ALU ||
        sets_float_state(info->mnemonic) || may_raise_float_exception(info->meta.exception_class))
        return true;
    const bool only_moves = info->meta.category == ZYDIS_CATEGORY_DATAXFER ||
                            info->meta.category == ZYDIS_CATEGORY_LOGICAL_FP ||
                            info->meta.category == ZYDIS_CATEGORY_BROADCAST;
    for (uint8_t i = 0; i < info->operand_count; i++) {
        const ZydisDecodedOperand *operand = &decoded->operands[i];
        if (operand->type == ZYDIS_OPERAND_TYPE_REGISTER &&
            operand->reg.value >= ZYDIS_REGISTER_MM0 && operand->reg.value <= ZYDIS_REGISTER_MM7)
            return true;
        if (!only_moves && (operand->element_type == ZYDIS_ELEMENT_TYPE_FLOAT16 ||
                            operand->element_type == ZYDIS_ELEMENT_TYPE_FLOAT32 ||
                            operand->element_type == ZYDIS_ELEMENT_TYPE_FLOAT64))
            return true;
    }
    return false;
}
