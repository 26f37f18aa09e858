/* Instructions found by decoding random bytes, so that no list limits which are tried. */
#pragma once

#include "pic/decode/describe.h"

enum family { FAMILY_LEGACY, FAMILY_VEX, FAMILY_EVEX };

struct encoding {
    uint8_t bytes[32];
    struct decoded decoded;
    struct insn insn;
};

/* Fills in the rest from the bytes. Returns false if they are no instruction. */
bool encoding_decode(struct encoding *encoding);

/* Draws an instruction that the translator accepts, and that leaves rip and rsp alone. */
void encoding_draw(struct encoding *encoding, enum family family);

uint32_t encoding_undefined_flags(const struct encoding *encoding);
