/* Gathers and scatters. Their elements cannot be redirected one by one, so the slow barrier makes
 * the accesses in place of the instruction, on copies of its registers below the red zone. */
#include "pic/lower/site.h"

enum {
    VECTOR_LOAD = 0x10,
    VECTOR_STORE = 0x11,
    VSIB_FRAME = RED_ZONE + sizeof(struct vsib_operands)
};

/* vmovups between a register and [rsp + offset], in the encoding of the program's instruction. */
static void emit_vector_move(const struct site *site, uint8_t opcode, uint32_t reg, size_t offset) {
    const uint32_t length = site->access->vectors.size / 32U;
    if (site->access->sign_mask)
        EMIT(site->out, 0xc5, (uint8_t)((0xf8 ^ (reg & 8) << 4) | length << 2));
    else
        EMIT(site->out, 0x62, (uint8_t)(0xf1 ^ (reg & 8) << 4 ^ (reg & 16)), 0x7c,
             (uint8_t)(0x08 | length << 5));
    EMIT(site->out, opcode, (uint8_t)(0x84 | (reg & 7) << 3), 0x24);
    emit_value(site->out, offset, 4);
}

static void emit_clear_mask(const struct site *site) {
    const uint32_t mask = site->access->mask_register;
    const uint8_t modrm = (uint8_t)(0xc0 | (mask & 7) << 3 | (mask & 7));
    if (site->access->sign_mask)
        /* vxorps mask, mask, mask */
        EMIT(site->out, 0xc4, mask >= 8 ? 0x41 : 0xe1, (uint8_t)(0x78 ^ mask << 3), 0x57, modrm);
    else
        /* kxorw mask, mask, mask */
        EMIT(site->out, 0xc5, (uint8_t)(0xfc ^ mask << 3), 0x47, modrm);
}

void lower_gather_scatter(struct site *site) {
    struct emitter *out = site->out;
    const struct access *access = site->access;
    const struct vectors *vectors = &access->vectors;
    site_open(site, 2, false);
    emit_address(site, site->address);
    emit_mask(site);
    emit_lea(out, RSP, mem_at(RSP, -VSIB_FRAME));
    emit_store(out, mem_at(RSP, offsetof(struct vsib_operands, base)), site->address);
    emit_group(out, GROUP_STORE_BYTE, WIDTH_32, mem_at(RSP, offsetof(struct vsib_operands, scale)),
               access->mem.scale);
    emit_vector_move(site, VECTOR_STORE, vectors->indices, offsetof(struct vsib_operands, indices));
    emit_vector_move(site, VECTOR_STORE, vectors->values, offsetof(struct vsib_operands, values));
    emit_store(out, THREAD_LOCAL(barrier_args.operand), RSP);
    emit_barrier_call(site->unit, (union barrier_request){
                                      .kind = access->writes ? BARRIER_SCATTER : BARRIER_GATHER,
                                      .size = vectors->index_size,
                                      .element = access->element,
                                      .lanes = access->lanes,
                                  });
    if (!access->writes)
        emit_vector_move(site, VECTOR_LOAD, vectors->values,
                         offsetof(struct vsib_operands, values));
    emit_clear_mask(site);
    emit_lea(out, RSP, mem_at(RSP, VSIB_FRAME));
    scratch_restore_flags(site->unit, &site->scratch);
    scratch_restore_registers(site->unit, &site->scratch);
}
