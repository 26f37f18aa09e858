/* Random encodings, one to a program, against the CPU. */
#include "tests/translator/canvas.h"
#include "tests/translator/encoding.h"

#include <stdio.h>
#include <string.h>

enum { STEP_EVERY = 128, BUFFERED_BYTES = 24, OVERHANG_ROUNDS = 8 };

static struct campaign campaign;

static struct encoding encoding;
static struct world world;
static uint64_t registers[16];
static uint64_t place; /* of the memory operand, or 0 */

/* Gives small values to the registers that index from the operand. */
static void limit_offsets(const struct access *access) {
    if (access->shape == SHAPE_BITS)
        registers[access->bit_offset] = (uint64_t)random_below(1024) - 512;
    if (access->shape != SHAPE_VSIB)
        return;
    const struct vectors *vectors = &access->vectors;
    for (uint32_t at = 0; at < 64; at += vectors->index_size)
        bytes_put((uint64_t)&world.state.vectors[vectors->indices][at], vectors->index_size,
                  (uint64_t)random_below(16) - 8);
}

static bool set_displacement(uint64_t value) {
    const struct ZydisDecodedInstructionRawDisp_ *field = &encoding.decoded.info.raw.disp;
    bytes_put((uint64_t)&encoding.bytes[field->offset], field->size / 8, value);
    return field->size == 64 || value == (uint64_t)(int32_t)value;
}

/* Some places are at the edge of the data, where a barrier must touch no more than the CPU does. */
static uint64_t draw_place(const struct access *access) {
    const uint64_t data = (uint64_t)CANVAS_DATA;
    const uint64_t skew = one_in(4) ? random_below(56) : 0;
    const uint64_t overhang = one_in(2) || access->lanes != 0 ? random_below(access->size + 1) : 0;
    if (access->mem.fs)
        return (uint64_t)&client_local[LOCAL_BYTES / 2] + skew;
    if (one_in(access->lanes != 0 ? 3 : 16))
        return one_in(2) ? data - overhang : data + DATA_BYTES - access->size + overhang;
    if (one_in(2) || access->absolute)
        return data + DATA_BYTES / 2 + skew;
    return (uint64_t)client_outer() + OUTER_BYTES / 2 + skew;
}

/* Points the memory operand at an address. An absolute one is finished later. */
static bool aim(const struct access *access, uint64_t address) {
    const struct mem *mem = &access->mem;
    place = address;
    limit_offsets(access);
    if (access->absolute)
        return true;
    if (access->shape == SHAPE_OPAQUE || (mem->base != NO_REG && mem->base == mem->index) ||
        (access->shape == SHAPE_BITS &&
         (access->bit_offset == mem->base || access->bit_offset == mem->index)))
        return false;
    uint64_t rest = place - (mem->fs ? thread_pointer() : 0);
    if (mem->index != NO_REG) {
        registers[mem->index] = (uint64_t)random_below(64) - 32;
        rest -= registers[mem->index] << mem->scale;
    }
    if (mem->base == NO_REG)
        return set_displacement(rest);
    registers[mem->base] = rest - mem->displacement;
    return true;
}

static void aim_string(void) {
    place = (uint64_t)CANVAS_DATA + DATA_BYTES / 2;
    registers[RSI] = place;
    registers[RDI] = place + (one_in(4) ? 0 : random_below(200) - 100L);
    registers[RCX] = random_below(one_in(2) ? 3 : 40);
}

/* Most random bytes are one of a few mnemonics, so those that are ahead are mostly passed over. */
static void draw_evenly(enum family family) {
    static uint32_t draws[FAMILY_EVEX + 1][ZYDIS_MNEMONIC_MAX_VALUE + 1];
    static uint32_t totals[FAMILY_EVEX + 1];
    uint32_t *count = NULL;
    do {
        encoding_draw(&encoding, family);
        count = &draws[family][encoding.decoded.info.mnemonic];
    } while (*count > totals[family] / 500 && !one_in(50));
    ++*count;
    totals[family]++;
}

static bool draw(enum family family) {
    const struct access *access = &encoding.insn.access;
    draw_evenly(family);
    world_randomise(&world);
    if (one_in(8))
        memset(&world.memory, 0, sizeof world.memory);
    for (size_t i = 0; i < LENGTH(registers); i++)
        registers[i] = one_in(4) ? random_below(3) * 32 : random_next();
    place = 0;
    if (encoding.insn.class == INSN_STRING)
        aim_string();
    return place != 0 || (!access->reads && !access->writes) || aim(access, draw_place(access));
}

/* Somewhere near the operand, or 0. A logged run has to find what is stored there in its buffer. */
static uint64_t draw_earlier_store(void) {
    return place != 0 && one_in(3) ? place + random_below(BUFFERED_BYTES) - 4 : 0;
}

static void put_store(uint64_t address) {
    if (address - (uint64_t)canvas_pages < sizeof canvas_pages &&
        address - (uint64_t)CANVAS_DATA > DATA_BYTES - 4)
        return;
    /* push rax; mov rax, address; mov dword [rax], value; pop rax */
    CANVAS_PUT(0x50);
    canvas_set(RAX, address);
    CANVAS_PUT(0xc7, 0x00, random_next(), random_next(), random_next(), random_next(), 0x58);
}

/* The barriers of these accesses overwrite whatever the translator takes to be dead. */
static void put_opening(void) {
    /* push rax */
    CANVAS_PUT(0x50);
    canvas_call((uint64_t)machine_lock);
    canvas_set_all(registers);
    /* mov [rsp + 64], rsp, which is in the outer frame */
    if (one_in(2))
        CANVAS_PUT(0x48, 0x89, 0x64, 0x24, 0x40);
    /* push [data]; lea rsp, [rsp + 8] */
    CANVAS_PUT(0xff, 0x35);
    canvas_put_relative((uint64_t)CANVAS_DATA + DATA_BYTES / 4);
    CANVAS_PUT(0x48, 0x8d, 0x64, 0x24, 0x08);
}

static struct program paint(uint64_t earlier_store) {
    static char name[128];
    const ZydisDecodedInstruction *info = &encoding.decoded.info;
    const bool backwards = encoding.insn.class == INSN_STRING && one_in(2);
    canvas_open();
    put_opening();
    if (earlier_store != 0)
        put_store(earlier_store);
    /* fld1; fldpi; fldl2e */
    if (info->meta.isa_ext == ZYDIS_ISA_EXT_X87 && one_in(2))
        CANVAS_PUT(0xd9, 0xe8, 0xd9, 0xeb, 0xd9, 0xea);
    if (place != 0 && encoding.insn.access.absolute)
        set_displacement(info->raw.disp.size == 64 ? place : place - canvas_here() - info->length);
    /* std, and then cld */
    if (backwards)
        CANVAS_PUT(0xfd);
    canvas_put(encoding.bytes, info->length);
    if (backwards)
        CANVAS_PUT(0xfc);

    int length = sprintf(name, "%s,", ZydisMnemonicGetString(info->mnemonic));
    for (size_t i = 0; i < info->length; i++)
        length += sprintf(&name[length], " %02x", encoding.bytes[i]);
    struct program program = canvas_close(name);
    program.undefined_flags = encoding_undefined_flags(&encoding);
    return program;
}

static void check_family(enum family family, enum level needed) {
    static bool seen[ZYDIS_MNEMONIC_MAX_VALUE + 1];
    struct tally tally = {0};
    uint32_t mnemonics = 0;
    client_init();
    if (machine_level < needed)
        skip();
    memset(seen, 0, sizeof seen);
    random_seed(campaign.seed);
    for (uint64_t i = 0; i < campaign.count; i++) {
        while (!draw(family))
            continue;
        const struct program program = paint(draw_earlier_store());
        bool *known = &seen[encoding.decoded.info.mnemonic];
        if (compare_runs(&tally, &program, &world, i % STEP_EVERY == 0) && !*known) {
            *known = true;
            mnemonics++;
        }
    }
    print_message("%u mnemonics\n", mnemonics);
    tally_check(&tally);
}

static void legacy_encodings_agree(void **state) {
    check_family(FAMILY_LEGACY, LEVEL_SSE);
}

static void vex_encodings_agree(void **state) {
    check_family(FAMILY_VEX, LEVEL_AVX2);
}

static void evex_encodings_agree(void **state) {
    check_family(FAMILY_EVEX, LEVEL_AVX512);
}

/* The mask selects four bytes at one end of the data, which the section has just stored to. The
 * rest of the operand lies beyond that end. */
static void check_overhang(struct tally *tally, bool at_start) {
    const struct access *access = &encoding.insn.access;
    const uint64_t stored = (uint64_t)CANVAS_DATA + (at_start ? 0 : DATA_BYTES - 4);
    const uint32_t bits = 4 / access->element;
    world_randomise(&world);
    world.state.masks[access->mask_register] = low_bits(bits)
                                               << (at_start ? access->lanes - bits : 0);
    assert_true(aim(access, at_start ? stored + 4 - access->size : stored));
    const struct program program = paint(stored);
    compare_runs(tally, &program, &world, true);
}

static void overhanging_masked_operands_agree(void **state) {
    static const uint8_t cases[][INSN_LONGEST] = {
        {0x62, 0x32, 0x15, 0x2b, 0x98, 0x5b, 0xcf},                   /* vfmadd132ps */
        {0x62, 0x02, 0x7d, 0x2f, 0x55, 0x64, 0x39, 0x65},             /* vpopcntd */
        {0x62, 0x92, 0x7d, 0x4c, 0x8f, 0x9a, 0xa8, 0x00, 0x00, 0x07}, /* vpshufbitqmb */
        {0x62, 0x42, 0x15, 0x2d, 0x0b, 0x00},                         /* vpmulhrsw */
        {0x62, 0xf1, 0x7f, 0x49, 0x7f, 0x01},                         /* vmovdqu8, a store */
    };
    struct tally tally = {0};
    client_init();
    if (machine_level < LEVEL_AVX512)
        skip();
    random_seed(campaign.seed);
    for (size_t i = 0; i < LENGTH(cases); i++) {
        memcpy(encoding.bytes, cases[i], sizeof cases[i]);
        assert_true(encoding_decode(&encoding));
        for (uint32_t round = 0; round < OVERHANG_ROUNDS; round++)
            check_overhang(&tally, round % 2 == 0);
    }
    tally_check(&tally);
}

int main(int argc, char **argv) {
    campaign = campaign_from(argc, argv, 10000);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(legacy_encodings_agree),
        cmocka_unit_test(vex_encodings_agree),
        cmocka_unit_test(evex_encodings_agree),
        cmocka_unit_test(overhanging_masked_operands_agree),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
