/* Records what one translation depends on: each byte of code that it read, look-ahead included, and
 * the result of each query about an address. Another process may reuse the translation if it has
 * the same bytes and results. Hooks affect all units alike, so pic_fingerprint() covers them
 * instead. */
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
    bool portable; /* nothing is missing, and nothing depends on the distance between images */
    uint32_t line_count;
    uint32_t query_count;
    struct store_line lines[STORE_UNIT_LINES]; /* each `offset` holds an address */
    struct query queries[DEPENDENCY_QUERIES];
};

/* Empties `dependencies` and records into it from now on. Null stops the recording. */
void dependencies_record(struct dependencies *dependencies);

/* An instruction has been decoded, or code at `pc` has been found not to be translatable. */
void dependencies_add_code(const struct insn *insn, uint64_t available);
void dependencies_add_refusal(uint64_t pc, enum reason reason);

/* Calls images_hold_constant() for the instruction's absolute operand, and records the result. */
bool dependencies_is_constant(const struct insn *insn);
