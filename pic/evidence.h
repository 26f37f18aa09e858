/* All that one translation learns about the process, look-ahead included. Another process may use
 * the translation if it gives the same answers. Hooks are the same for all units, and belong to
 * pic_fingerprint(). */
#pragma once

#include "pic/decode.h"
#include "store/format.h"

enum { EVIDENCE_ANSWERS = 256 };

struct answer {
    uint64_t address;
    uint64_t anchor; /* as in emit_anchored() */
    enum store_note_kind kind;
    uint32_t detail;
};

struct evidence {
    bool portable; /* it is complete, and nothing depends on how far apart images lie */
    uint32_t line_count;
    uint32_t answer_count;
    struct store_line lines[STORE_UNIT_LINES]; /* with addresses for offsets */
    struct answer answers[EVIDENCE_ANSWERS];
};

/* Gathers it there from now on, or nowhere if that is null. */
void evidence_gather(struct evidence *evidence);

void evidence_add_code(const struct insn *insn, uint64_t available);
void evidence_add_refusal(uint64_t pc, enum reason reason);

/* images_hold_constant() for the instruction's absolute operand. */
bool evidence_is_constant(const struct insn *insn);
