/* Which bytes the barriers name for a masked AVX-512 operand. No such instruction is run, so any
 * CPU will do: each is decoded, and a hook in a section stands in for it. The hook asks for the
 * barrier as translated code would, and then moves the bytes that the mask selects. */
#include "pic/lower/site.h"
#include "stm/marks.h"
#include "tests/translator/canvas.h"
#include "tests/translator/encoding.h"

#include <string.h>

enum { OPERAND_MOST = 64 };

/* What the hook does. In `selected`, bit n stands for byte n of the operand. */
static struct {
    const struct access *access;
    enum barrier_kind kind;
    uint64_t address;
    uint64_t mask;
    uint64_t selected;
    uint8_t loaded[OPERAND_MOST];
} probe;

static struct program program;
static struct world start;

static bool is_selected(uint64_t offset) {
    return offset < OPERAND_MOST && (probe.selected >> offset & 1) != 0;
}

static uint64_t first_selected(void) {
    return probe.address + __builtin_ctzll(probe.selected);
}

static uint64_t last_selected(void) {
    return probe.address + 63 - __builtin_clzll(probe.selected);
}

static uint8_t initial_byte(uint64_t address) {
    return start.memory.data[address - (uint64_t)CANVAS_DATA];
}

static uint8_t *run_barrier(union barrier_request request, uint64_t address) {
    barrier_args.mask = probe.mask;
    barrier_args.operand = address;
    barrier_run(request, NULL);
    return (uint8_t *)barrier_args.operand;
}

/* Stores invert their bytes. A load follows a store to its first byte, which it must see. */
static uint64_t stand_in(uint64_t first, uint64_t second, uint64_t third, uint32_t argument) {
    if (probe.kind == BARRIER_LOAD)
        *run_barrier((union barrier_request){.kind = BARRIER_STORE, .size = 1}, first_selected()) =
            ~initial_byte(first_selected());
    uint8_t *operand = run_barrier(barrier_request_for(probe.access, probe.kind), probe.address);
    for (uint32_t i = 0; i < OPERAND_MOST; i++) {
        if (is_selected(i) && probe.access->writes)
            operand[i] = ~initial_byte(probe.address + i);
        else if (is_selected(i))
            probe.loaded[i] = operand[i];
    }
    if (probe.kind == BARRIER_KEEP)
        section_abort(REASON_CONFLICT);
    return 0;
}

static void hooked(void) {
    fail_msg("Translated code entered a hooked function");
}

static int set_up(void **state) {
    client_init();
    pic_add_hook((struct hook){(uint64_t)hooked, HOOK_CALL, 0, stand_in});
    canvas_open();
    /* push rax */
    CANVAS_PUT(0x50);
    canvas_call((uint64_t)machine_lock);
    canvas_call((uint64_t)hooked);
    /* cmp eax, eax, since no flag may be live after a return */
    CANVAS_PUT(0x39, 0xc0);
    program = canvas_close("masks");
    world_randomise(&start);
    return 0;
}

static const struct outcome *run(enum manner engine, enum barrier_kind kind, enum reason reason) {
    static struct outcome outcome;
    probe.kind = kind;
    client_run(&program, engine, &start, NULL, &outcome);
    assert_int_equal(outcome.reason, reason);
    assert_null(outcome.damage);
    return &outcome;
}

/* The write buffer gets exactly the selected bytes, and the read log those from the first to the
 * last. In the tagged variant the data's copy serves for both, and neither gets any. */
static void check_logged(enum manner engine) {
    const bool writes = probe.access->writes;
    const struct outcome *outcome = run(engine, writes ? BARRIER_STORE : BARRIER_LOAD, REASON_NONE);
    struct memory expected = start.memory;
    struct memory read = {0};
    struct memory written = {0};
    for (uint64_t address = first_selected(); address <= last_selected(); address++) {
        const uint64_t offset = address - probe.address;
        const uint64_t at = address - (uint64_t)CANVAS_DATA;
        const bool stored = writes ? is_selected(offset) : address == first_selected();
        expected.data[at] ^= stored ? UINT8_MAX : 0;
        written.data[at] = stored && engine != ENGINE_TAGGED;
        /* The section has itself stored the whole of a one-byte operand, so that is no read. */
        read.data[at] = !writes && engine != ENGINE_TAGGED && probe.access->size > 1;
        if (!writes && is_selected(offset))
            assert_int_equal(probe.loaded[offset], expected.data[at]);
    }
    assert_true(memcmp(outcome->world.memory.data, expected.data, DATA_BYTES) == 0);
    assert_true(memcmp(client_read.data, read.data, DATA_BYTES) == 0);
    assert_true(memcmp(client_written.data, written.data, DATA_BYTES) == 0);
}

static void check_counter_at(uint64_t address, enum reason reason) {
    uint8_t *mark = &client_marks[address / MARKS_GRAIN % MARKS_BYTES];
    *mark = 1;
    run(ENGINE_GUARDED, BARRIER_GUARD, reason);
    *mark = 0;
}

static void check_at(uint64_t address) {
    probe.address = address;
    check_logged(ENGINE_TRACED);
    check_logged(ENGINE_TAGGED);
    if (probe.access->writes) {
        /* The harness checks that the abort puts every byte back. */
        run(ENGINE_IN_PLACE, BARRIER_KEEP, REASON_CONFLICT);
        return;
    }
    check_counter_at(first_selected() - MARKS_GRAIN, REASON_NONE);
    check_counter_at(first_selected(), REASON_ATOMIC);
    check_counter_at(last_selected(), REASON_ATOMIC);
    check_counter_at(last_selected() + MARKS_GRAIN, REASON_NONE);
}

/* In the middle of the data, and with the bytes that are not selected beyond either end of it. */
static void check_barriers(const struct access *access, uint64_t mask, uint64_t selected) {
    const uint64_t data = (uint64_t)CANVAS_DATA;
    probe.access = access;
    probe.mask = mask;
    probe.selected = selected;
    check_at(data + DATA_BYTES / 2);
    check_at(data - __builtin_ctzll(selected));
    check_at(data + DATA_BYTES - OPERAND_MOST + __builtin_clzll(selected));
}

static void known_forms_name_their_bytes(void **state) {
    static const struct {
        const char *code;
        uint64_t mask;
        uint64_t selected;
    } cases[] = {
        {"\x62\x32\x15\x2b\x98\x5b\xcf", 0xff06, 0xff0},                /* vfmadd132ps ymm */
        {"\x62\x02\x7d\x2f\x55\x64\x39\x65", 0x81, 0xf000000f},         /* vpopcntd ymm */
        {"\x62\x92\x7d\x4c\x8f\x9a\xa8\x01\x01\x07", 0x30100, 0x30100}, /* vpshufbitqmb zmm */
        {"\x62\x42\x15\x2d\x0b\x01", 0x10004, 0x30},                    /* vpmulhrsw ymm */
        {"\x62\xf1\x7e\x09\x58\x01", 0xff, 0xf},                        /* vaddss */
        {"\x62\xf1\x7c\x59\x58\x01", 0x8000, 0xf},                      /* vaddps {1to16} */
        {"\x62\xf2\x7d\x49\x1a\x01", 0x2000, 0xf0},                     /* vbroadcastf32x4 zmm */
        {"\x62\xf2\x7d\x49\x32\x01", 0x118, 0x18},                      /* vpmovzxbq zmm */
        {"\x62\xf2\x7d\x49\x50\x01", 0x2, 0xf0},                        /* vpdpbusd zmm */
        {"\x62\xf2\x7d\x49\x89\x01", 0x8100, 0xff},                     /* vpexpandd zmm */
        {"\x62\xf2\x7d\x49\x36\x01", 0x1, UINT64_MAX},                  /* vpermd zmm */
        {"\x62\xf1\x7d\x49\xf2\x01", 0x1, 0xffff},                      /* vpslld zmm, by a count */
        {"\x62\xf2\x7e\x49\x34\x01", 0x42, 0x300c},                     /* vpmovqw, a store */
        {"\x62\xf3\x7d\x49\x19\x01\x01", 0xf4, 0xf00},                  /* vextractf32x4, a store */
        {"\x62\xf2\xfd\x49\x8b\x01", 0xa0, 0xffff},                     /* vpcompressq, a store */
    };
    for (size_t i = 0; i < LENGTH(cases); i++) {
        struct encoding encoding = {0};
        memcpy(encoding.bytes, cases[i].code, strlen(cases[i].code));
        assert_true(encoding_decode(&encoding));
        check_barriers(&encoding.insn.access, cases[i].mask, cases[i].selected);
    }
}

/* Whether an element of the result may depend on another element of the memory operand. */
static bool mixes_elements(const struct encoding *encoding) {
    static const char *const stems[] = {
        "valign",   "vcvtne2",    "vdbpsadbw",  "vgf2p8affine", "vinsert",
        "vmovddup", "vmovshdup",  "vmovsldup",  "vpack",        "vpalignr",
        "vperm",    "vpconflict", "vpmaddubsw", "vpmaddwd",     "vpmultishift",
        "vpshuf",   "vpunpck",    "vshuf",      "vunpck",
    };
    const ZydisDecodedInstruction *info = &encoding->decoded.info;
    const char *name = ZydisMnemonicGetString(info->mnemonic);
    for (size_t i = 0; i < LENGTH(stems); i++)
        if (strncmp(name, stems[i], strlen(stems[i])) == 0)
            return info->mnemonic != ZYDIS_MNEMONIC_VPSHUFBITQMB;
    /* The shifts that take one count for all elements. */
    return info->opcode_map == ZYDIS_OPCODE_MAP_0F && info->opcode >= 0xd0 &&
           (strncmp(name, "vpsl", 4) == 0 || strncmp(name, "vpsr", 4) == 0);
}

/* How many mask bits count. The translator takes that from the memory operand, so here it comes
 * from the register's elements. */
static uint32_t count_mask_bits(const struct encoding *encoding) {
    const ZydisDecodedInstruction *info = &encoding->decoded.info;
    const ZydisDecodedOperand *operands = encoding->decoded.operands;
    const char *name = ZydisMnemonicGetString(info->mnemonic);
    const uint32_t size = encoding->insn.access.size;
    const bool to_register = is_register(&operands[0]) &&
                             ZydisRegisterGetClass(operands[0].reg.value) != ZYDIS_REGCLASS_MASK;
    const uint32_t element_bits = operands[to_register ? 0 : 2].element_size;
    if (strstr(ZydisISASetGetString(info->meta.isa_set), "SCALAR") != NULL)
        return 1;
    if (info->mnemonic == ZYDIS_MNEMONIC_VPSHUFBITQMB)
        return size;
    if (strncmp(name, "vextract", 8) == 0)
        return 8 * size / element_bits;
    /* A conversion to narrower elements fills only a part of its register. */
    const uint32_t source_bits = strncmp(name, "vcvt", 4) == 0 ? operands[2].element_size : 8;
    return info->avx.vector_length / max_u64(element_bits, source_bits);
}

static uint64_t select_bytes(const struct encoding *encoding, uint64_t mask) {
    const ZydisDecodedInstruction *info = &encoding->decoded.info;
    const uint32_t size = encoding->insn.access.size;
    const uint32_t bits = count_mask_bits(encoding);
    if (mixes_elements(encoding) || info->raw.evex.b != 0)
        return low_bits(size);
    const bool repeats = info->meta.category == ZYDIS_CATEGORY_BROADCAST;
    const uint32_t element = (repeats ? info->avx.vector_length / 8 : size) / bits;
    const char *name = ZydisMnemonicGetString(info->mnemonic);
    if (strstr(name, "expand") != NULL || strstr(name, "compress") != NULL)
        return low_bits((uint64_t)element * __builtin_popcountll(mask & low_bits(bits)));
    uint64_t selected = 0;
    for (uint32_t bit = 0; bit < bits; bit++)
        selected |= (mask >> bit & 1) * low_bits(element) << bit * element % size;
    return selected;
}

/* With [rcx] as its operand and k1 as its mask. `fields` counts through all the other fields. */
static bool decode_form(struct encoding *encoding, uint32_t fields) {
    const uint8_t opcode = fields & UINT8_MAX;
    const uint8_t prefix = fields >> 8 & 3;
    const uint8_t wide = fields >> 10 & 1;
    const uint8_t length_and_broadcast = fields >> 11 & 7;
    const uint8_t map = fields >> 14 & 7;
    const uint8_t reg = fields >> 17;
    *encoding = (struct encoding){{0x62, 0xf0 | map, wide << 7 | 0x7c | prefix,
                                   length_and_broadcast << 4 | 0x09, opcode, reg << 3 | RCX}};
    /* Only the shifts by an immediate select their operation with the register field. */
    return (reg == 1 || (map == 1 && opcode >= 0x71 && opcode <= 0x73)) &&
           encoding_decode(encoding) && encoding->insn.class == INSN_PLAIN;
}

static void every_form_names_its_bytes(void **state) {
    uint32_t forms = 0;
    for (uint32_t fields = 0; fields < 1U << 20; fields++) {
        struct encoding encoding;
        if (!decode_form(&encoding, fields))
            continue;
        forms++;
        const uint32_t bits = count_mask_bits(&encoding);
        const uint64_t ignored = ~low_bits(bits);
        const uint64_t masks[] = {1 | ignored, UINT64_C(1) << (bits - 1),
                                  random_next() | UINT64_C(1) << random_below(bits)};
        for (size_t i = 0; i < LENGTH(masks); i++)
            check_barriers(&encoding.insn.access, masks[i], select_bytes(&encoding, masks[i]));
    }
    print_message("%u forms\n", forms);
    assert_true(forms > 2000);
}

/* The operand is unmapped, and the barriers must leave it alone as the instruction does. */
static void an_empty_mask_names_nothing(void **state) {
    struct encoding store = {{0x62, 0xf1, 0x7c, 0x49, 0x11, 0x01}}; /* vmovups [rcx]{k1}, zmm0 */
    assert_true(encoding_decode(&store));
    probe.access = &store.insn.access;
    probe.address = (uint64_t)canvas_pages[0];
    probe.mask = ~low_bits(16);
    probe.selected = 0;
    run(ENGINE_TRACED, BARRIER_STORE, REASON_NONE);
    run(ENGINE_TAGGED, BARRIER_STORE, REASON_NONE);
    run(ENGINE_IN_PLACE, BARRIER_KEEP, REASON_CONFLICT);
}

int main(int argc, char **argv) {
    random_seed(campaign_from(argc, argv, 0).seed);
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(known_forms_name_their_bytes),
        cmocka_unit_test(every_form_names_its_bytes),
        cmocka_unit_test(an_empty_mask_names_nothing),
    };
    return cmocka_run_group_tests(tests, set_up, NULL);
}
