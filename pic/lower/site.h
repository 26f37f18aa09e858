/* The steps that all barriers share: borrow registers, compute the address, call the slow barrier,
 * run the instruction and restore the registers. */
#pragma once

#include "pic/lower/unit.h"

/* One instruction with a memory operand, and the scratch registers that its barrier has. */
struct site {
    struct unit *unit;
    struct emitter *out;
    const struct insn *insn;
    const struct access *access;
    struct scratch scratch;
    enum reg address;
    enum reg other;
    enum reg third;
};

/* Whether the operand is loaded into r11, in place of running the instruction. */
static inline bool loads_r11(const struct insn *insn) {
    return insn->class != INSN_PLAIN || insn->loads_stack;
}

/* Borrows this many scratch registers, as `address`, `other` and `third` in that order. */
void site_open(struct site *site, uint32_t registers, bool needs_flags);

void emit_address(const struct site *site, enum reg reg);

/* Puts the mask or the bit offset in barrier_args.mask, if the operand has one. */
void emit_mask(const struct site *site);

/* What the slow half of a barrier is told about the operand. */
union barrier_request barrier_request_for(const struct access *access, enum barrier_kind kind);

/* Hands the address to the slow half of a barrier, and replaces it with the result. */
void emit_slow_barrier(const struct site *site, enum barrier_kind kind);

/* Runs the instruction, on [address] if `redirected`, and gives back what was borrowed. */
void site_close(const struct site *site, bool redirected);

/* For barriers that only inspect the address, and may have overwritten it. */
void site_close_unmoved(const struct site *site);

/* gather_scatter.c */
void lower_gather_scatter(struct site *site);
