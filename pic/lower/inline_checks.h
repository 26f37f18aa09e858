/* The inline checks that the barriers of all variants are made of. */
#pragma once

#include "pic/lower/site.h"

/* Whether all that it touches is within `size` bytes of its address. */
static inline bool access_is_bounded(const struct access *access) {
    return access->shape == SHAPE_PLAIN || access->shape == SHAPE_MASKED ||
           access->shape == SHAPE_PACKED;
}

/* Whether the inline barriers can handle it: no mask, and a size that is a power of two. */
static inline bool access_is_simple(const struct access *access) {
    return access->shape == SHAPE_PLAIN && (access->size & (access->size - 1)) == 0;
}

/* Guesses from the addressing mode that the operand is on the stack or thread-local. A wrong yes
 * only makes a section count as empty, which is the safe side. Logged sections check the real
 * address. */
static inline bool access_looks_private(const struct access *access) {
    const struct mem *mem = &access->mem;
    return !access->absolute &&
           (mem->fs || mem->base == RSP || (mem->base == RBP && mem->displacement < 0));
}

/* Returns the register with the end of the log. If there is none, it loads `spare`. */
enum reg emit_log_register(const struct site *site, enum reg spare);

/* Write the header of a log entry for the operand, and step cursor.log past the entry. The register
 * `log` holds cursor.log. Both leave the flags alone. */
void emit_log_header(const struct site *site, enum reg log);
void emit_log_advance(const struct site *site, enum reg log);

/* Writes a whole log entry, copying the operand through the register `value`. That may be the
 * address register itself if the operand fits in a word. */
void emit_log_entry(const struct site *site, enum reg log, enum reg value);

/* Jumps to `outside` unless the operand lies between the two bounds. Sets `other` to its end. */
void emit_range_check(const struct site *site, struct mem low, struct mem high, label outside);

/* Opens the site, and falls through for a store to the stack below the floor. For other stores it
 * starts a cold path, which the caller finishes with end_cold_path(). Returns the label at which
 * the two meet. */
label begin_store_barrier(struct site *site, uint32_t registers);
void end_cold_path(const struct site *site, label done);

/* Jumps to `done` if the operand lies in the heap block that the cursor names. The section
 * allocated that block itself, so no other thread can see it yet. */
void emit_new_block_check(const struct site *site, label done);

/* Lowers the instruction with a call to the slow barrier, and no inline check. */
void access_slowly(struct site *site, enum barrier_kind kind);

/* region_checks.c. Runs the instruction on a region's copy if the operand lies in one, and
 * otherwise falls through to the ordinary barrier. The caller binds the returned label after
 * that. */
label emit_region_checks(const struct site *outer);

/* loads.c and stores.c: a bounded access in a logged variant. */
void lower_logged_load(struct site *site);
void lower_logged_store(struct site *site);
void lower_atomic(struct site *site);

/* Whether the instruction only adds to its operand, and nothing uses what it finds there. */
bool adds_blindly(const struct insn *insn);

/* guarded_loads.c: a load in a counting variant. */
void lower_guarded_load(struct site *site);
