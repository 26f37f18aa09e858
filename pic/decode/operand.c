/* Which bytes a memory operand touches, and how to point it somewhere else. */
#include "pic/decode/describe.h"

#include <string.h>

enum { LARGEST_OPERAND = 64, PREFIX_FS = 0x64 };

static uint8_t vector_register(ZydisRegister reg) {
    _Static_assert(ZYDIS_REGISTER_ZMM0 - ZYDIS_REGISTER_XMM0 == 64, "32 of each width in a row");
    return (uint8_t)((reg - ZYDIS_REGISTER_XMM0) % 32);
}

static void describe_mask(struct access *access, const ZydisDecodedInstruction *info) {
    access->sign_mask = info->encoding == ZYDIS_INSTRUCTION_ENCODING_VEX;
    access->mask_register = access->sign_mask ? ~info->raw.vex.vvvv & 15 : info->raw.evex.aaa;
}

/* Describes a gather or scatter, whose address has a vector of indices (VSIB). Returns false for
 * the prefetching forms, which have no register of values. */
static bool describe_vsib(struct access *access, const struct decoded *decoded,
                          const ZydisDecodedOperand *operand) {
    const ZydisDecodedInstruction *info = &decoded->info;
    if (info->meta.exception_class == ZYDIS_EXCEPTION_CLASS_E12NP)
        return false;
    const ZydisDecodedOperand *values =
        &decoded->operands[access->writes ? info->operand_count_visible - 1 : 0];
    describe_mask(access, info);
    access->vectors = (struct vectors){
        .size = (uint8_t)(info->avx.vector_length / 8),
        .index_size = (info->opcode & 1) != 0 ? 8 : 4,
        .indices = vector_register(operand->mem.index),
        .values = vector_register(values->reg.value),
    };
    access->element = access->size;
    const uint8_t lane_size = access->element == 8 ? 8 : access->vectors.index_size;
    access->lanes = access->vectors.size / lane_size;
    return true;
}

/* Whether the mask applies only to the result, so that the whole memory operand is read. These are
 * mostly shuffles, which the manuals put in the exception classes with no fault suppression (NF).
 * For the four that are named, Zydis gives another class. */
static bool ignores_mask_to_read(const ZydisDecodedInstruction *info) {
    switch (info->mnemonic) {
    case ZYDIS_MNEMONIC_VCVTNE2PS2BF16:
    case ZYDIS_MNEMONIC_VDBPSADBW:
    case ZYDIS_MNEMONIC_VGF2P8AFFINEINVQB:
    case ZYDIS_MNEMONIC_VGF2P8AFFINEQB:
        return true;
    default:
        return info->meta.exception_class == ZYDIS_EXCEPTION_CLASS_E4NF ||
               info->meta.exception_class == ZYDIS_EXCEPTION_CLASS_E5NF ||
               info->meta.exception_class == ZYDIS_EXCEPTION_CLASS_E6NF;
    }
}

static bool is_masked(const struct access *access, const ZydisDecodedInstruction *info) {
    if (info->encoding == ZYDIS_INSTRUCTION_ENCODING_EVEX)
        return info->raw.evex.aaa != 0 && (access->writes || !ignores_mask_to_read(info));
    return info->mnemonic == ZYDIS_MNEMONIC_VMASKMOVPS ||
           info->mnemonic == ZYDIS_MNEMONIC_VMASKMOVPD ||
           info->mnemonic == ZYDIS_MNEMONIC_VPMASKMOVD ||
           info->mnemonic == ZYDIS_MNEMONIC_VPMASKMOVQ;
}

static enum shape describe_masked(struct access *access, const ZydisDecodedInstruction *info,
                                  const ZydisDecodedOperand *operand) {
    static const uint8_t broadcast_lanes[ZYDIS_BROADCAST_MODE_MAX_VALUE + 1] = {
        [ZYDIS_BROADCAST_MODE_1_TO_2] = 2,   [ZYDIS_BROADCAST_MODE_1_TO_4] = 4,
        [ZYDIS_BROADCAST_MODE_1_TO_8] = 8,   [ZYDIS_BROADCAST_MODE_1_TO_16] = 16,
        [ZYDIS_BROADCAST_MODE_1_TO_32] = 32, [ZYDIS_BROADCAST_MODE_1_TO_64] = 64,
        [ZYDIS_BROADCAST_MODE_2_TO_4] = 4,   [ZYDIS_BROADCAST_MODE_2_TO_8] = 8,
        [ZYDIS_BROADCAST_MODE_2_TO_16] = 16, [ZYDIS_BROADCAST_MODE_4_TO_8] = 8,
        [ZYDIS_BROADCAST_MODE_4_TO_16] = 16, [ZYDIS_BROADCAST_MODE_8_TO_16] = 16,
    };
    describe_mask(access, info);
    access->element = (uint8_t)(operand->element_size / 8);
    if (info->mnemonic == ZYDIS_MNEMONIC_VPMASKMOVD || info->mnemonic == ZYDIS_MNEMONIC_VPMASKMOVQ)
        access->element = info->raw.vex.W != 0 ? 8 : 4;
    if (access->element == 0)
        return SHAPE_OPAQUE;
    access->lanes = broadcast_lanes[info->avx.broadcast.mode];
    if (access->lanes == 0)
        access->lanes = access->size / access->element;
    const bool packed = info->meta.category == ZYDIS_CATEGORY_COMPRESS ||
                        info->meta.category == ZYDIS_CATEGORY_EXPAND;
    return packed ? SHAPE_PACKED : SHAPE_MASKED;
}

static bool is_bit_string(const struct decoded *decoded) {
    const ZydisMnemonic mnemonic = decoded->info.mnemonic;
    return (mnemonic == ZYDIS_MNEMONIC_BT || mnemonic == ZYDIS_MNEMONIC_BTS ||
            mnemonic == ZYDIS_MNEMONIC_BTR || mnemonic == ZYDIS_MNEMONIC_BTC) &&
           is_register(&decoded->operands[1]);
}

static enum shape describe_shape(struct access *access, const struct decoded *decoded,
                                 const ZydisDecodedOperand *operand) {
    const ZydisDecodedInstruction *info = &decoded->info;
    if (info->address_width != 64 || operand->size == 0 || operand->size / 8 > LARGEST_OPERAND)
        return SHAPE_OPAQUE;
    if (operand->mem.type == ZYDIS_MEMOP_TYPE_VSIB)
        return describe_vsib(access, decoded, operand) ? SHAPE_VSIB : SHAPE_OPAQUE;
    if (is_bit_string(decoded)) {
        access->bit_offset = general_register(decoded->operands[1].reg.value);
        return access->bit_offset != RSP ? SHAPE_BITS : SHAPE_OPAQUE;
    }
    return is_masked(access, info) ? describe_masked(access, info, operand) : SHAPE_PLAIN;
}

static void describe_encoding(struct insn *insn, const ZydisDecodedInstruction *info) {
    insn->modrm = info->raw.modrm.offset;
    insn->tail = (uint8_t)(insn->modrm + 1 + ((info->attributes & ZYDIS_ATTRIB_HAS_SIB) != 0) +
                           info->raw.disp.size / 8);
    insn->prefix_count = info->raw.prefix_count;
    insn->inverted = info->encoding != ZYDIS_INSTRUCTION_ENCODING_LEGACY;
    if (info->encoding == ZYDIS_INSTRUCTION_ENCODING_EVEX)
        insn->extension = info->raw.evex.offset + 2;
    else if (info->encoding == ZYDIS_INSTRUCTION_ENCODING_VEX)
        insn->extension = info->raw.vex.size == 3 ? info->raw.vex.offset + 2 : 0;
    else if ((info->attributes & ZYDIS_ATTRIB_HAS_REX) != 0)
        insn->extension = info->raw.rex.offset + 1;
}

bool describe_access(struct insn *insn, const struct decoded *decoded,
                     const ZydisDecodedOperand *operand) {
    const ZydisDecodedInstruction *info = &decoded->info;
    const ZydisDecodedOperandMem *mem = &operand->mem;
    const bool hint = mem->type == ZYDIS_MEMOP_TYPE_AGEN ||
                      info->meta.category == ZYDIS_CATEGORY_PREFETCH ||
                      info->meta.category == ZYDIS_CATEGORY_PREFETCHWT1;
    /* The large code model's moves have a whole address in place of a ModRM byte. */
    const bool far = (info->attributes & ZYDIS_ATTRIB_HAS_MODRM) == 0;
    struct access *access = &insn->access;
    access->present = true;
    access->reads = !hint && (operand->actions & ZYDIS_OPERAND_ACTION_MASK_READ) != 0;
    access->writes = !hint && (operand->actions & ZYDIS_OPERAND_ACTION_MASK_WRITE) != 0;
    access->size = (uint8_t)(operand->size / 8);
    access->absolute = far || mem->base == ZYDIS_REGISTER_RIP;
    access->address = (far ? 0 : insn->pc + insn->length) + (uint64_t)mem->disp.value;
    access->mem = (struct mem){
        .base = general_register(mem->base),
        .index = general_register(mem->index),
        .scale = (uint8_t)(mem->scale == 0 ? 0 : __builtin_ctz(mem->scale)),
        .fs = mem->segment == ZYDIS_REGISTER_FS && !hint,
        .displacement = (int32_t)mem->disp.value,
    };
    access->shape = describe_shape(access, decoded, operand);
    describe_encoding(insn, info);
    return mem->segment != ZYDIS_REGISTER_GS &&
           !(access->absolute && (access->mem.fs || info->address_width != 64)) &&
           mem->base != ZYDIS_REGISTER_EIP && !(access->shape == SHAPE_OPAQUE && access->writes);
}

regset insn_bases(const struct insn *insn) {
    /* The bases that need neither a SIB byte nor a displacement. */
    const regset plain = ALL_REGS & ~(REG_BIT(RSP) | REG_BIT(RBP) | REG_BIT(R12) | REG_BIT(R13));
    return insn->extension != 0 ? plain : plain & (REG_BIT(R8) - 1);
}

/* mov between the accumulator and a 64-bit address becomes the ordinary mov. */
static size_t rebase_far(const struct insn *insn, enum reg base, uint8_t *bytes) {
    enum { PREFIX_WORD = 0x66, REX_W = 0x48, REX = 0x40, MOVE = 0x88 };
    size_t length = 0;
    if (insn->access.size == 2)
        bytes[length++] = PREFIX_WORD;
    bytes[length++] = (uint8_t)((insn->access.size == 8 ? REX_W : REX) | base >> 3);
    bytes[length++] = MOVE | ((insn->opcode & 3) ^ 2);
    bytes[length++] = base & 7;
    return length;
}

size_t insn_rebase(const struct insn *insn, enum reg base, uint8_t bytes[INSN_LONGEST]) {
    enum { REX_X_B = 0x03, REX_B = 0x01, VEX_X_B = 0x60, VEX_B = 0x20, MODRM_REG = 0x38 };
    if (insn->modrm == 0)
        return rebase_far(insn, base, bytes);
    size_t length = 0;
    for (uint8_t i = 0; i < insn->length; i++) {
        uint8_t byte = insn->bytes[i];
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

/* Arithmetic, comparisons, multiplication, division and extending or conditional moves. */
static bool has_register_form(uint8_t opcode, bool escaped) {
    if (escaped)
        return (opcode & 0xf0) == 0x40 || opcode == 0xaf || (opcode & 0xf6) == 0xb6;
    return (opcode < 0x40 && (opcode & 7) < 4) || opcode == 0x63 || opcode == 0x69 ||
           opcode == 0x6b || (opcode >= 0x80 && opcode <= 0x85) || opcode == 0x8a ||
           opcode == 0x8b || (opcode & 0xfe) == 0xf6;
}

/* Without a REX prefix, byte registers 4 to 7 are ah to bh. */
static bool names_high_byte(const struct insn *insn, uint8_t opcode) {
    const bool has_byte_register =
        (opcode & 1) == 0 && (opcode < 0x40 || opcode == 0x84 || opcode == 0x8a);
    return insn->extension == 0 && has_byte_register && (insn->bytes[insn->modrm] & 0x20) != 0;
}

size_t insn_with_register(const struct insn *insn, enum reg reg, uint8_t bytes[INSN_LONGEST]) {
    enum { REX = 0x40, REX_W_R = 0x0c, MODRM_REG = 0x38, MOD_REGISTER = 0xc0, PREFIX_WORD = 0x66 };
    const uint32_t start = insn->extension != 0 ? insn->extension : insn->prefix_count;
    if (insn->inverted || insn->access.writes || insn->modrm <= start || insn->modrm > start + 2)
        return 0;
    const uint8_t opcode = insn->bytes[insn->modrm - 1];
    const bool escaped = insn->modrm == start + 2;
    if (!has_register_form(opcode, escaped) || (!escaped && names_high_byte(insn, opcode)))
        return 0;

    size_t length = 0;
    if (memchr(insn->bytes, PREFIX_WORD, start) != NULL)
        bytes[length++] = PREFIX_WORD;
    bytes[length++] =
        (uint8_t)(REX | (insn->extension != 0 ? insn->bytes[start - 1] & REX_W_R : 0) | reg >> 3);
    for (uint32_t i = start; i < insn->length; i++)
        if (i == insn->modrm)
            bytes[length++] = (uint8_t)(MOD_REGISTER | (insn->bytes[i] & MODRM_REG) | (reg & 7));
        else if (i < insn->modrm || i >= insn->tail)
            bytes[length++] = insn->bytes[i];
    return length;
}
