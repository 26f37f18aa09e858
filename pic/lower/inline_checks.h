/* The inline checks that the barriers of all variants are made of. */
#pragma once

#include "pic/lower/site.h"

/* Whether all that it touches is within `size` bytes of its address. */
static inline bool access_is_bounded(const struct access *access) {
    return access->shape == SHAPE_PLAIN || access->shape == SHAPE_MASKED ||
           access->shape == SHAPE_PACKED;
}

static inline bool access_is_simple(const struct access *access) {
    return access->shape == SHAPE_PLAIN && (access->size & (access->size - 1)) == 0;
}

/* A guess that errs towards finding a section empty. Logged sections check it. */
static inline bool access_looks_private(const struct access *access) {
    const struct mem *mem = &access->mem;
    return !access->absolute &&
           (mem->fs || mem->base == RSP || (mem->base == RBP && mem->displacement < 0));
}

/* The two ends of a log entry for [address]. `log` holds cursor.log. Both leave the flags alone. */
void emit_log_header(const struct site *site, enum reg log);
void emit_log_advance(const struct site *site, enum reg log);

/* A whole entry. `value` may be the address register itself if the operand fits in a word. */
void emit_log_entry(const struct site *site, enum reg log, enum reg value);

/* Jumps to `outside` unless the operand lies between the two bounds. Sets `other` to its end. */
void emit_range_check(const struct site *site, struct mem low, struct mem high, label outside);

/* Falls through for a store to dead stack. For others it starts a cold path, which the caller
 * finishes with end_cold_path(). Returns the label at which they meet. */
label begin_store_barrier(struct site *site, uint32_t registers);
void end_cold_path(const struct site *site, label done);

/* Jumps to `done` if the operand lies in the block that the cursor names. */
void emit_new_block_check(const struct site *site, label done);

void access_slowly(struct site *site, enum barrier_kind kind);

/* windows.c. Returns the label that the caller binds after the ordinary lowering. */
label emit_region_checks(const struct site *outer);

/* loads.c and stores.c: a bounded access in a logged variant. */
void lower_logged_load(struct site *site);
void lower_logged_store(struct site *site);
void lower_atomic(struct site *site);

/* Whether the instruction only adds to its operand, and nothing uses what it finds there. */
bool adds_blindly(const struct insn *insn);

/* counters.c */
void lower_guarded_load(struct site *site);
