#include "pic/lower/site.h"

#include "pic/cache/trampolines.h"

void site_open(struct site *site, uint32_t registers, bool needs_flags) {
    const struct insn *insn = site->insn;
    const regset keep = insn->touches | (loads_r11(insn) ? REG_BIT(R11) : 0);
    site->scratch = scratch_take(site->unit, insn->pc, registers, insn_bases(insn), keep,
                                 needs_flags || site->access->mem.fs);
    site->address = site->scratch.regs[0];
    site->other = site->scratch.regs[1];
    site->third = site->scratch.regs[2];
}

void emit_address(const struct site *site, enum reg reg) {
    const struct access *access = site->access;
    if (access->absolute) {
        emit_load(site->out, reg,
                  emit_anchored(site->out, access->address, insn_anchor(site->insn)));
        return;
    }
    emit_lea(site->out, reg, access->mem);
    if (access->mem.fs)
        emit_op(site->out, OP_ADD, WIDTH_64, reg, mem_fs(0));
}

void site_close(const struct site *site, bool redirected) {
    const struct insn *insn = site->insn;
    scratch_restore_flags(site->unit, &site->scratch);
    if (loads_r11(insn)) {
        emit_load(site->out, R11, redirected ? mem_at(site->address, 0) : site->access->mem);
    } else if (redirected) {
        uint8_t bytes[INSN_LONGEST];
        emit_bytes(site->out, bytes, insn_rebase(insn, site->address, bytes));
    } else {
        emit_bytes(site->out, insn->bytes, insn->length);
    }
    scratch_restore_registers(site->unit, &site->scratch);
}

void site_close_unmoved(const struct site *site) {
    if (site->access->absolute)
        emit_address(site, site->address);
    site_close(site, site->access->absolute);
}

void emit_barrier_call(struct unit *unit, union barrier_request request) {
    struct emitter *out = &unit->out;
    emit_publish_log(unit);
    emit_lea(out, RSP, mem_at(RSP, -RED_ZONE));
    /* push request */
    EMIT(out, 0x68);
    emit_value(out, request.word, 4);
    emit_group(out, GROUP_CALL, WIDTH_32, emit_literal(out, (uint64_t)trampoline_barrier), 0);
    emit_lea(out, RSP, mem_at(RSP, RED_ZONE + 8));
    emit_fetch_log(unit);
}

void emit_trace(struct unit *unit, const struct insn *insn) {
    struct emitter *out = &unit->out;
    if (unit->variant != VARIANT_TRACED)
        return;
    emit_store(out, THREAD_LOCAL(spill_area.registers[SPILL_RAX]), RAX);
    emit_load(out, RAX, emit_literal(out, insn->pc));
    emit_store(out, THREAD_LOCAL(barrier_args.pc), RAX);
    emit_load(out, RAX, THREAD_LOCAL(spill_area.registers[SPILL_RAX]));
}

void emit_mask(const struct site *site) {
    const struct access *access = site->access;
    if (access->shape == SHAPE_BITS)
        emit_store(site->out, THREAD_LOCAL(barrier_args.mask), access->bit_offset);
    if (access->lanes == 0)
        return;
    const uint8_t mask = access->mask_register;
    const uint8_t modrm = (uint8_t)(0xc0 | (site->other & 7) << 3 | (mask & 7));
    const uint8_t map = (uint8_t)(0xe1 ^ (site->other & 8) << 4 ^ (mask & 8U) << 2);
    const bool wide = access->lanes * access->element == 32;
    if (access->sign_mask)
        /* vmovmskps or vmovmskpd other, mask */
        EMIT(site->out, 0xc4, map, (uint8_t)(0x78 | wide << 2 | (access->element == 8)), 0x50,
             modrm);
    else if (access->lanes > 16)
        /* kmovq other, mask */
        EMIT(site->out, 0xc4, map, 0xfb, 0x93, modrm);
    else
        /* kmovw other, mask */
        EMIT(site->out, 0xc4, map, 0x78, 0x93, modrm);
    emit_store(site->out, THREAD_LOCAL(barrier_args.mask), site->other);
}

union barrier_request barrier_request_for(const struct access *access, enum barrier_kind kind) {
    return (union barrier_request){
        .kind = kind & 15,
        .shape = access->shape & 15,
        .size = access->size,
        .element = access->element,
        .lanes = access->lanes,
    };
}

void emit_slow_barrier(const struct site *site, enum barrier_kind kind) {
    emit_mask(site);
    emit_store(site->out, THREAD_LOCAL(barrier_args.operand), site->address);
    emit_barrier_call(site->unit, barrier_request_for(site->access, kind));
    emit_load(site->out, site->address, THREAD_LOCAL(barrier_args.operand));
}
