#include "tests/translator/encoding.h"

#include "tests/translator/random.h"

bool encoding_decode(struct encoding *encoding) {
    ZydisDecoder decoder;
    ZydisDecoderInit(&decoder, ZYDIS_MACHINE_MODE_LONG_64, ZYDIS_STACK_WIDTH_64);
    if (!ZYAN_SUCCESS(ZydisDecoderDecodeFull(&decoder, encoding->bytes, INSN_LONGEST,
                                             &encoding->decoded.info, encoding->decoded.operands)))
        return false;
    decode(&encoding->insn, (uint64_t)encoding->bytes, INSN_LONGEST);
    return true;
}

/* Writes prefixes and escapes over the start of random bytes. */
static void draw_bytes(uint8_t *at, enum family family) {
    for (size_t i = 0; i < 32; i++)
        at[i] = one_in(8) ? 0 : random_next();
    while (one_in(8))
        *at++ = PICK(0x64, 0x64, 0x64, 0x2e, 0x3e, 0x65, 0x67, 0x48, 0x66);
    const uint8_t unused_vvvv = one_in(2) ? 0x78 : 0;
    if (family == FAMILY_EVEX) {
        at[0] = 0x62;
        at[1] = (at[1] & 0xf0) | PICK(1, 1, 2, 2, 2, 3, 5, 6);
        at[2] |= 0x04 | unused_vvvv;
        at[3] = (at[3] & (one_in(2) ? 0x6f : 0xff)) | (unused_vvvv != 0 ? 0x08 : 0);
    } else if (family == FAMILY_VEX && one_in(4)) {
        at[0] = 0xc5;
        at[1] |= unused_vvvv;
    } else if (family == FAMILY_VEX) {
        at[0] = 0xc4;
        at[1] = (at[1] & 0xe0) | PICK(1, 2, 2, 3);
        at[2] |= unused_vvvv;
    } else {
        if (one_in(2))
            *at++ = PICK(0x66, 0x66, 0xf2, 0xf3);
        if (one_in(2))
            *at++ = 0x40 | random_below(16);
        if (one_in(3))
            return;
        *at++ = 0x0f;
        if (one_in(3))
            *at = PICK(0x38, 0x3a);
    }
}

static bool is_wanted(const struct encoding *encoding) {
    const struct insn *insn = &encoding->insn;
    /* fnstenv records the address of the last x87 instruction, which is in the cache. */
    return !insn->atomic &&
           (insn->class == INSN_PLAIN || insn->class == INSN_SKIP || insn->class == INSN_STRING) &&
           (insn->touches & REG_BIT(RSP)) == 0 &&
           encoding->decoded.info.mnemonic != ZYDIS_MNEMONIC_FNSTENV;
}

void encoding_draw(struct encoding *encoding, enum family family) {
    do
        draw_bytes(encoding->bytes, family);
    while (!encoding_decode(encoding) || !is_wanted(encoding));
}

uint32_t encoding_undefined_flags(const struct encoding *encoding) {
    const ZydisAccessedFlags *flags = encoding->decoded.info.cpu_flags;
    return flags != NULL ? flags->undefined & ALL_FLAGS >> FLAGS_SHIFT : 0;
}
