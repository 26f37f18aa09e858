#include "tests/translator/pool.h"

#include "tests/translator/canvas.h"
#include "tests/translator/encoding.h"

#include <string.h>

enum kind { KIND_INTEGER, KIND_X87, KIND_SSE, KIND_VEX, KIND_EVEX, KINDS };
enum region { REGION_DATA, REGION_OUTER, REGION_LOCAL, REGION_CALLERS, REGION_FRAME, REGION_COUNT };

enum { POOL_SIZE = 400, WINDOW = 128, VECTOR_BYTES = 64 };

static struct encoding pool[KINDS][POOL_SIZE];
static uint32_t kind_count;
static enum kind kinds[3];
static enum region regions[3];

static enum kind kind_of(const struct encoding *encoding) {
    const ZydisDecodedInstruction *info = &encoding->decoded.info;
    if (info->meta.isa_ext == ZYDIS_ISA_EXT_X87)
        return KIND_X87;
    if (info->encoding == ZYDIS_INSTRUCTION_ENCODING_EVEX)
        return KIND_EVEX;
    for (uint8_t i = 0; i < info->operand_count; i++)
        if (is_register(&encoding->decoded.operands[i]) &&
            encoding->decoded.operands[i].reg.value >= ZYDIS_REGISTER_MM0 &&
            encoding->decoded.operands[i].reg.value <= ZYDIS_REGISTER_ZMM31)
            return info->encoding == ZYDIS_INSTRUCTION_ENCODING_VEX ? KIND_VEX : KIND_SSE;
    return KIND_INTEGER;
}

static bool can_be_aimed(const struct encoding *encoding) {
    switch (encoding->decoded.info.mnemonic) {
    /* Whether these fault, or make others fault, depends on the data. */
    case ZYDIS_MNEMONIC_DIV:
    case ZYDIS_MNEMONIC_IDIV:
    case ZYDIS_MNEMONIC_FLDCW:
    case ZYDIS_MNEMONIC_FLDENV:
    case ZYDIS_MNEMONIC_LDMXCSR:
    case ZYDIS_MNEMONIC_VLDMXCSR:
        return false;
    default:
        return encoding->insn.class != INSN_STRING && encoding->insn.access.shape != SHAPE_OPAQUE;
    }
}

static uint32_t alignment_of(const struct encoding *encoding) {
    const ZydisDecodedInstruction *info = &encoding->decoded.info;
    const uint32_t size = encoding->insn.access.size;
    const bool strict = (info->encoding == ZYDIS_INSTRUCTION_ENCODING_LEGACY && size == 16) ||
                        info->meta.exception_class == ZYDIS_EXCEPTION_CLASS_AVX1 ||
                        info->meta.exception_class == ZYDIS_EXCEPTION_CLASS_E1 ||
                        info->meta.exception_class == ZYDIS_EXCEPTION_CLASS_E1NF;
    return strict ? size : 1;
}

uint64_t pool_data_address(void) {
    return (uint64_t)CANVAS_DATA + DATA_BYTES / 2 + random_below(WINDOW);
}

static ZydisRegister draw_register(regset *taken) {
    enum reg reg = RSP;
    while ((*taken & REG_BIT(reg)) != 0)
        reg = random_below(16);
    *taken |= REG_BIT(reg);
    return ZYDIS_REGISTER_RAX + reg;
}

static void put_small_indices(const struct vectors *vectors, bool evex) {
    const uint64_t over = canvas_jump(ALWAYS, 0);
    for (uint32_t at = 0; at < VECTOR_BYTES; at += vectors->index_size)
        canvas_put(&(int64_t){random_below(16) - 8L}, vectors->index_size);
    canvas_land(over);
    /* vmovups indices, [the above] */
    const uint8_t reg = vectors->indices;
    if (evex)
        CANVAS_PUT(0x62, 0xf1 ^ (reg & 8) << 4 ^ (reg & 16), 0x7c, 0x48);
    else
        CANVAS_PUT(0xc5, 0xfc ^ (reg & 8) << 4);
    CANVAS_PUT(0x10, (reg & 7) << 3 | 5);
    canvas_put_relative(over);
}

/* Fills in an operand for the address, in a random form, and sets the registers that it uses. */
static void aim_at(ZydisEncoderOperand *operand, const struct access *access, uint64_t address,
                   bool may_be_relative) {
    regset taken = REG_BIT(RSP) | (access->shape == SHAPE_BITS ? REG_BIT(access->bit_offset) : 0);
    if (access->shape != SHAPE_VSIB) {
        operand->mem = (struct ZydisEncoderOperandMem_){.size = operand->mem.size};
        if (one_in(4) && (may_be_relative || address == (uint64_t)(int32_t)address)) {
            operand->mem.base = may_be_relative ? ZYDIS_REGISTER_RIP : ZYDIS_REGISTER_NONE;
            operand->mem.displacement = address;
            return;
        }
        if (one_in(3)) {
            const int64_t index = random_below(64) - 32L;
            operand->mem.index = draw_register(&taken);
            operand->mem.scale = PICK(1, 2, 4, 8);
            canvas_set(general_register(operand->mem.index), index);
            address -= index * operand->mem.scale;
        }
    }
    operand->mem.base = draw_register(&taken);
    operand->mem.displacement = PICK(0, 0, 8, -64, 127, 128, 4096, INT32_MIN);
    canvas_set(general_register(operand->mem.base), address - operand->mem.displacement);
}

static void aim(ZydisEncoderRequest *request, ZydisEncoderOperand *operand,
                const struct encoding *encoding, const struct surroundings *around) {
    const struct access *access = &encoding->insn.access;
    const uint64_t aligned = -(uint64_t)alignment_of(encoding);
    const int32_t frame_room = around->frame_high - around->frame_low - access->size;
    enum region region = regions[random_below(LENGTH(regions))];
    if (access->shape == SHAPE_VSIB)
        put_small_indices(&access->vectors, !access->sign_mask);
    if (access->shape == SHAPE_BITS)
        canvas_set(access->bit_offset, random_below(512) - 256L);
    if (access->shape == SHAPE_VSIB || access->shape == SHAPE_BITS)
        region = PICK(REGION_DATA, REGION_OUTER);

    request->prefixes &= ~ZYDIS_ATTRIB_HAS_SEGMENT;
    if (region == REGION_FRAME && frame_room >= 0 && aligned == UINT64_MAX) {
        operand->mem = (struct ZydisEncoderOperandMem_){
            .base = ZYDIS_REGISTER_RSP,
            .displacement = around->frame_low + (int32_t)random_below(frame_room + 1),
            .size = operand->mem.size,
        };
    } else if (region == REGION_LOCAL) {
        request->prefixes |= ZYDIS_ATTRIB_HAS_SEGMENT_FS;
        const uint64_t address = (uint64_t)&client_local[random_below(WINDOW)] & aligned;
        aim_at(operand, access, address - thread_pointer(), false);
    } else if (region == REGION_CALLERS) {
        const uint64_t address = around->callers + random_below(CALLER_BYTES - access->size + 1);
        aim_at(operand, access, address & aligned, true);
    } else if (region == REGION_OUTER) {
        aim_at(operand, access, (uint64_t)&client_outer()[WINDOW + random_below(WINDOW)] & aligned,
               true);
    } else {
        aim_at(operand, access, pool_data_address() & aligned, true);
    }
}

/* Returns false, perhaps after a harmless set-up, if Zydis cannot encode it again. */
static bool put(const struct encoding *encoding, const struct surroundings *around) {
    const struct decoded *decoded = &encoding->decoded;
    if (!encoding->insn.access.reads && !encoding->insn.access.writes) {
        canvas_put(encoding->bytes, decoded->info.length);
        return true;
    }
    ZydisEncoderRequest request;
    if (!ZYAN_SUCCESS(ZydisEncoderDecodedInstructionToEncoderRequest(
            &decoded->info, decoded->operands, decoded->info.operand_count_visible, &request)))
        return false;
    for (uint8_t i = 0; i < request.operand_count; i++)
        if (request.operands[i].type == ZYDIS_OPERAND_TYPE_MEMORY)
            aim(&request, &request.operands[i], encoding, around);
    uint8_t bytes[INSN_LONGEST];
    ZyanUSize length = sizeof bytes;
    if (!ZYAN_SUCCESS(
            ZydisEncoderEncodeInstructionAbsolute(&request, bytes, &length, canvas_here())))
        return false;
    canvas_put(bytes, length);
    return true;
}

void pool_put(struct surroundings *around) {
    for (;;) {
        const struct encoding *encoding =
            &pool[kinds[random_below(LENGTH(kinds))]][random_below(POOL_SIZE)];
        const ZydisAccessedFlags *flags = encoding->decoded.info.cpu_flags;
        const uint32_t read = encoding->insn.uses >> FLAGS_SHIFT | (flags ? flags->tested : 0);
        if ((read & around->undefined) != 0 || !put(encoding, around))
            continue;
        around->undefined &= ~(encoding->insn.kills >> FLAGS_SHIFT);
        around->undefined |= encoding_undefined_flags(encoding);
        return;
    }
}

static bool runs_here(const struct encoding *encoding, const struct world *world) {
    static struct outcome outcome;
    canvas_open();
    const bool encoded = put(encoding, &(struct surroundings){0});
    const struct program program = canvas_close("probe");
    client_run(&program, ENGINE_NATIVE, world, NULL, &outcome);
    return encoded && outcome.reason == REASON_NONE;
}

void pool_fill(void) {
    static const enum family families[] = {
        [KIND_VEX] = FAMILY_VEX,
        [KIND_EVEX] = FAMILY_EVEX,
    };
    static struct world world;
    world_randomise(&world);
    memset(regions, 0, sizeof regions);
    kind_count = KIND_VEX + machine_level;
    for (enum kind kind = KIND_INTEGER; kind < kind_count; kind++) {
        for (uint32_t i = 0; i < POOL_SIZE; i++) {
            struct encoding *encoding = &pool[kind][i];
            const bool bmi = kind == KIND_INTEGER && machine_level >= LEVEL_AVX2 && i % 16 == 0;
            do
                encoding_draw(encoding, bmi ? FAMILY_VEX : families[kind]);
            while (kind_of(encoding) != kind || !can_be_aimed(encoding) ||
                   !runs_here(encoding, &world));
        }
    }
}

void pool_pick_theme(void) {
    for (size_t i = 0; i < LENGTH(kinds); i++)
        kinds[i] = i == 0 || one_in(3) ? KIND_INTEGER : random_below(kind_count);
    for (size_t i = 0; i < LENGTH(regions); i++)
        regions[i] = random_below(REGION_COUNT);
}
