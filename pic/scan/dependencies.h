/* All that one translation learns about the process, look-ahead included. Another process may use
 * the translation if it gives the same answers. Hooks are the same for all units, and belong to
 * pic_fingerprint(). */
#pragma once

#include "pic/decode/decode.h"
#include "store/format.h"

enum { DEPENDENCY_QUERIES = 256 };

struct query {
    uint64_t address;
    uint64_t anchor; /* as in emit_anchored() */
    enum store_note_kind kind;
    uint32_t detail;
};

struct dependencies {
    bool portable; /* it is complete, and nothing depends on how far apart images lie */
    uint32_t line_count;
    uint32_t query_count;
    struct store_line lines[STORE_UNIT_LINES]; /* with addresses for offsets */
    struct query queries[DEPENDENCY_QUERIES];
};

/* Gathers it there from now on, or nowhere if that is null. */
void dependencies_record(struct dependencies *dependencies);

void dependencies_add_code(const struct insn *insn, uint64_t available);
void dependencies_add_refusal(uint64_t pc, enum reason reason);

/* images_hold_constant() for the instruction's absolute operand. */
bool dependencies_is_constant(const struct insn *insn);
