/* Inline look-ups in the write buffer, for an operand within one word. They change the flags. */
#pragma once

#include "pic/lower/site.h"
#include "stm/buffer.h"

/* A literal with the bits of a write entry's header other than the address: its kind, and the byte
 * mask for the operand's size. */
static inline struct mem emit_write_code(const struct site *site, enum write_kind kind) {
    const uint64_t bytes = low_bits(min_u64(site->access->size, 8));
    return emit_anchored(site->out, write_header(0, kind, bytes), 0);
}

/* place = &filter[address / 8 % BUFFER_FILTER] */
static inline void emit_filter_place(const struct site *site, enum reg place) {
    if (place != site->address)
        emit_op_registers(site->out, OP_LOAD, WIDTH_32, place, site->address);
    emit_group_register(site->out, GROUP_AND, place, 8 * (BUFFER_FILTER - 1));
    emit_op(site->out, OP_ADD, WIDTH_64, place, THREAD_LOCAL(write_cursor.filter));
}

/* Loads the filter's entry for the address into `other`, and tests it. That is the latest write
 * whose address has the same hash, or null. */
static inline void emit_latest_write(const struct site *site) {
    emit_filter_place(site, site->other);
    emit_load(site->out, site->other, mem_at(site->other, 0));
    emit_op_registers(site->out, OP_TEST, WIDTH_64, site->other, site->other);
}

/* Store-to-load forwarding. If the entry at `other` is a store to exactly the operand, points
 * `other` at its value and, unless `value` is NO_REG, loads that. If not, jumps to `otherwise`. */
static inline void emit_forward(const struct site *site, enum reg value, label otherwise) {
    struct emitter *out = site->out;
    const struct mem code = emit_write_code(site, WRITE_STORE);
    const label exact = label_new(out);
    emit_op(out, OP_XOR, WIDTH_64, site->address, code);
    emit_compare(out, site->address, mem_at(site->other, 0));
    emit_jump(out, IF_EQUAL, exact);
    emit_op(out, OP_XOR, WIDTH_64, site->address, code);
    emit_jump(out, ALWAYS, otherwise);
    label_bind(out, exact);
    emit_op(out, OP_XOR, WIDTH_64, site->address, code);
    emit_op(out, OP_ADD, WIDTH_64, site->other, THREAD_LOCAL(write_cursor.value_distance));
    if (value != NO_REG)
        emit_load_sized(out, value, mem_at(site->other, 0), site->access->size);
}
