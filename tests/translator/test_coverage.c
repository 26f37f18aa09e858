/* Decodes every function of some libraries, and counts the instructions that every variant can run.
 * Usage: test_coverage [LIBRARY...] */
#include "pic/program/images.h"
#include "stm/bytes.h"
#include "tests/translator/compare.h"
#include "tests/translator/encoding.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

struct census {
    uint64_t handled;
    uint64_t must_stop;
    uint64_t missing;
    uint32_t missing_by_mnemonic[ZYDIS_MNEMONIC_MAX_VALUE + 1]; /* "invalid" is the first */
};

/* No translator could undo these or put them off. */
static bool must_stop(const struct encoding *encoding) {
    const enum reason reason = encoding->insn.reason;
    const ZydisDecodedInstruction *info = &encoding->decoded.info;
    return reason == REASON_SYSCALL || reason == REASON_ATOMIC || reason == REASON_WAIT ||
           info->mnemonic == ZYDIS_MNEMONIC_UD2 || info->mnemonic == ZYDIS_MNEMONIC_HLT ||
           info->mnemonic == ZYDIS_MNEMONIC_INT3 || info->meta.isa_ext == ZYDIS_ISA_EXT_RTM;
}

/* With its operand moved to a register, it must be the same instruction in all else. */
static void check_rebase(const struct encoding *encoding, enum reg base) {
    struct encoding moved = {0};
    const size_t length = insn_rebase(&encoding->insn, base, moved.bytes);
    assert_true(encoding_decode(&moved));
    assert_int_equal(moved.decoded.info.length, length);
    assert_int_equal(moved.decoded.info.mnemonic, encoding->decoded.info.mnemonic);
    for (uint8_t i = 0; i < moved.decoded.info.operand_count_visible; i++) {
        const ZydisDecodedOperand *before = &encoding->decoded.operands[i];
        const ZydisDecodedOperand *after = &moved.decoded.operands[i];
        assert_true(after->type == before->type && after->size == before->size);
        if (after->type == ZYDIS_OPERAND_TYPE_MEMORY)
            assert_true(after->mem.base == ZYDIS_REGISTER_RAX + base &&
                        after->mem.index == ZYDIS_REGISTER_NONE && after->mem.disp.value == 0 &&
                        after->mem.segment != ZYDIS_REGISTER_FS);
        else if (is_register(after))
            assert_int_equal(after->reg.value, before->reg.value);
        else
            assert_int_equal(after->imm.value.u, before->imm.value.u);
    }
}

/* Returns its length. */
static uint32_t count_instruction(struct census *census, uint64_t pc, uint64_t end) {
    struct encoding encoding = {0};
    memcpy(encoding.bytes, (const void *)pc, min_u64(end - pc, INSN_LONGEST));
    if (!encoding_decode(&encoding)) {
        census->missing++;
        census->missing_by_mnemonic[ZYDIS_MNEMONIC_INVALID]++;
        return 1;
    }
    const struct insn *insn = &encoding.insn;
    const struct access *access = &insn->access;
    const bool touches = access->present && (access->reads || access->writes);
    if (!insn->atomic && insn->class != INSN_STOP && !(touches && access->shape == SHAPE_OPAQUE)) {
        census->handled++;
        if (touches && access->shape != SHAPE_VSIB)
            check_rebase(&encoding, (insn_bases(insn) & REG_BIT(R9)) && pc % 2 ? R9 : RSI);
    } else if (must_stop(&encoding)) {
        census->must_stop++;
    } else {
        census->missing++;
        census->missing_by_mnemonic[encoding.decoded.info.mnemonic]++;
    }
    return insn->length;
}

/* The unwind tables say where the functions are, which keeps out the constants between them. */
static void count_functions(struct census *census, const uint8_t *index) {
    /* Version 1, and a table of 32-bit offsets from this header, as linkers write it. */
    assert_memory_equal(index, "\x01\x1b\x03\x3b", 4);
    const int32_t *words = (const int32_t *)index;
    for (int32_t i = 0; i < words[2]; i++) {
        const uint64_t start = (uint64_t)(index + words[3 + 2 * i]);
        const int32_t *entry = (const int32_t *)(index + words[4 + 2 * i]);
        assert_int_equal((uint64_t)&entry[2] + entry[2], start);
        for (uint64_t pc = start, end = start + entry[3]; pc < end;)
            pc += count_instruction(census, pc, end);
    }
}

static void library_is_covered(void **state) {
    static struct census census;
    struct link_map *map = NULL;
    struct dl_find_object found;
    void *library = dlopen(*state, RTLD_LAZY);
    assert_non_null(library);
    assert_int_equal(dlinfo(library, RTLD_DI_LINKMAP, &map), 0);
    assert_int_equal(_dl_find_object(map->l_ld, &found), 0);
    memset(&census, 0, sizeof census);
    count_functions(&census, found.dlfo_eh_frame);

    const double share = 100.0 * census.handled / (census.handled + census.missing);
    printf("%lu instructions, %lu must end speculation, %lu others do: %.3f%% handled\n",
           census.handled + census.must_stop + census.missing, census.must_stop, census.missing,
           share);
    for (uint32_t i = 0; i < LENGTH(census.missing_by_mnemonic); i++)
        if (census.missing_by_mnemonic[i] != 0)
            printf(" %s %u,", ZydisMnemonicGetString(i), census.missing_by_mnemonic[i]);
    printf("\n");
    assert_true(census.handled > 1000);
    assert_true(share >= 99.5);
}

int main(int argc, char **argv) {
    static char *usual[] = {"libc.so.6", "libm.so.6", "libstdc++.so.6", "libcrypto.so.3", NULL};
    int failures = !decode_init();
    for (char **name = argc > 1 ? &argv[1] : usual; *name != NULL; name++) {
        const struct CMUnitTest tests[] = {
            {.name = *name, .test_func = library_is_covered, .initial_state = *name},
        };
        failures += cmocka_run_group_tests(tests, NULL, NULL);
    }
    return failures != 0;
}
