/* The barriers of stores in a logged section. They point the instruction at a new entry of the
 * write buffer (stm/buffer.h). Aligned stores of up to 32 bytes are handled inline. */
#include "pic/lower/buffer_lookup.h"
#include "pic/lower/inline_checks.h"
#include "pic/scan/liveness.h"
#include "pic/scan/refcount.h"
#include "stm/log.h"

/* The watched variant has no write buffer. A store that needs one exits to the buffered variant,
 * which starts at the same instruction. */
static void store_watched(struct site *site) {
    const label done = begin_store_barrier(site, 2);
    emit_new_block_check(site, done);
    scratch_restore_flags(site->unit, &site->scratch);
    scratch_restore_registers(site->unit, &site->scratch);
    emit_exit(site->unit, ALWAYS, site->insn->pc, VARIANT_BUFFERED);
    site->out->stream = STREAM_HOT;
    site_close(site, site->access->absolute);
}

bool adds_blindly(const struct insn *insn) {
    const regset results = ALL_FLAGS | (REG_BIT(insn->result) & ALL_REGS);
    return insn->effect == EFFECT_ADD && (liveness_at(insn->pc + insn->length) & results) == 0;
}

/* Finishes appending entries that end at `other`, and points the address register at the value of
 * the first, where the instruction will store. */
static void emit_append_end(const struct site *site) {
    struct emitter *out = site->out;
    emit_store(out, THREAD_LOCAL(write_cursor.next), site->other);
    emit_group(out, GROUP_STORE, WIDTH_64, CURSOR(block_high), 0);
    emit_lea(out, site->address, mem_at(site->other, -(int32_t)max_u64(site->access->size, 8)));
    emit_op(out, OP_ADD, WIDTH_64, site->address, THREAD_LOCAL(write_cursor.value_distance));
}

/* Makes the entry at `other` from the header in the address register, and steps past it. */
static void emit_entry(const struct site *site, enum reg place) {
    emit_store(site->out, mem_at(site->other, 0), site->address);
    emit_filter_place(site, place);
    emit_store(site->out, mem_at(place, 0), site->other);
    emit_lea(site->out, site->other, mem_at(site->other, 8));
}

static void emit_append(const struct site *site, enum write_kind kind) {
    emit_op(site->out, OP_OR, WIDTH_64, site->address, emit_write_code(site, kind));
    emit_entry(site, site->address);
    emit_append_end(site);
}

/* Appends an entry for each word of a vector store. Empty entries come first as padding, so that
 * the values are aligned as the instruction may require. */
static void emit_append_wide(const struct site *site) {
    struct emitter *out = site->out;
    const int32_t size = site->access->size;
    for (int32_t done = 0; done < size - 8; done += 8)
        emit_group(out, GROUP_STORE, WIDTH_64, mem_at(site->other, done), 0);
    emit_lea(out, site->other, mem_at(site->other, size - 8));
    emit_op(out, OP_AND, WIDTH_64, site->other, emit_anchored(out, -(uint64_t)size, 0));
    emit_op(out, OP_OR, WIDTH_64, site->address, emit_write_code(site, WRITE_STORE));
    for (int32_t done = 0; done < size; done += 8) {
        emit_entry(site, site->third);
        emit_lea(out, site->address, mem_at(site->address, 8));
    }
    emit_append_end(site);
}

/* Appends an entry that starts with the value in `third`. */
static void emit_append_value(const struct site *site, enum write_kind kind, label done) {
    emit_load(site->out, site->other, THREAD_LOCAL(write_cursor.next));
    emit_append(site, kind);
    emit_store(site->out, mem_at(site->address, 0), site->third);
    emit_jump(site->out, ALWAYS, done);
}

/* A read-modify-write. An add whose result is unused is buffered as an add, with no read, so
 * sections that all add to one counter do not conflict. */
static void emit_update(const struct site *site, label done, label slow) {
    struct emitter *out = site->out;
    const bool defers = adds_blindly(site->insn) && !access_looks_private(site->access);
    const label unwritten = label_new(out);
    emit_latest_write(site);
    emit_jump(out, IF_EQUAL, unwritten);
    emit_forward(site, site->third, defers ? unwritten : slow);
    const label append = label_here(out);
    emit_append_value(site, WRITE_STORE, done);

    label_bind(out, unwritten);
    if (defers) {
        emit_constant(out, site->third, 0);
        emit_append_value(site, WRITE_ADD, done);
    } else {
        emit_log_entry(site, emit_log_register(site, site->other), site->third);
        emit_jump(out, ALWAYS, append);
    }
}

/* Puts the next entry in `other`. Jumps to `slow` if the section may not append it inline. */
static void emit_room_check(const struct site *site, label slow) {
    struct emitter *out = site->out;
    const label allowed = label_new(out);
    emit_group(out, GROUP_CMP_BYTE, WIDTH_32, CURSOR(stores_inline), 0);
    emit_jump(out, IF_NOT_EQUAL, allowed);
    emit_range_check(site, CURSOR(floor), CURSOR(private_top), slow);
    label_bind(out, allowed);
    emit_load(out, site->other, THREAD_LOCAL(write_cursor.next));
    emit_compare(out, site->other, THREAD_LOCAL(write_cursor.end));
    emit_jump(out, IF_ABOVE_OR_EQUAL, slow);
}

static void emit_inline_store(const struct site *site, label done, label slow) {
    struct emitter *out = site->out;
    const struct access *access = site->access;
    const uint64_t odd = (min_u64(access->size, 8) - 1) | ~low_bits(WRITE_KIND_SHIFT - 1);
    emit_op(out, OP_TEST, WIDTH_64, site->address, emit_anchored(out, odd, 0));
    emit_jump(out, IF_NOT_EQUAL, slow);
    if (access->size > 8) { /* it may lie across the floor */
        emit_load(out, site->other, CURSOR(floor));
        emit_op_registers(out, OP_SUB, WIDTH_64, site->other, site->address);
        emit_compare(out, site->other, emit_anchored(out, access->size, 0));
        emit_jump(out, IF_BELOW, slow);
    }
    emit_room_check(site, slow);
    if (access->reads) {
        emit_update(site, done, slow);
        return;
    }
    if (access->size > 8)
        emit_append_wide(site);
    else
        emit_append(site, WRITE_STORE);
    emit_jump(out, ALWAYS, done);
}

static enum barrier_kind slow_kind(const struct access *access) {
    return access->reads && access->shape == SHAPE_PLAIN ? BARRIER_UPDATE : BARRIER_STORE;
}

static void store_buffered(struct site *site) {
    const struct access *access = site->access;
    const bool is_inline = access_is_simple(access) && access->size <= (access->reads ? 8 : 32);
    const label done =
        begin_store_barrier(site, is_inline && (access->reads || access->size > 8) ? 3 : 2);
    const label slow = label_new(site->out);
    emit_new_block_check(site, done);
    if (is_inline)
        emit_inline_store(site, done, slow);
    label_bind(site->out, slow);
    emit_slow_barrier(site, access_is_simple(access) && adds_blindly(site->insn)
                                ? BARRIER_COUNT
                                : slow_kind(access));
    end_cold_path(site, done);
    site_close(site, true);
}

void lower_logged_store(struct site *site) {
    if (site->unit->variant == VARIANT_TRACED)
        access_slowly(site, slow_kind(site->access));
    else if (site->unit->variant == VARIANT_WATCHED)
        store_watched(site);
    else
        store_buffered(site);
}

/* Defers an atomic instruction to the commit if stm/atomics.h allows that, and otherwise ends
 * speculation. The instruction runs on the buffer with its lock prefix replaced by a harmless
 * one. */
void lower_atomic(struct site *site) {
    enum { PREFIX_LOCK = 0xf0, PREFIX_DS = 0x3e };
    struct unit *unit = site->unit;
    struct insn plain = *site->insn;
    const enum barrier_kind kind = adds_blindly(&plain)      ? BARRIER_ADD
                                   : takes_reference(&plain) ? BARRIER_REFERENCE
                                                             : BARRIER_CLAIM;
    const bool adds = kind != BARRIER_CLAIM;
    if ((!unit_logs(unit) && !adds) || site->access->shape != SHAPE_PLAIN ||
        access_looks_private(site->access) || (!adds && plain.effect != EFFECT_SWAP)) {
        unit_end_for(unit, REASON_ATOMIC);
    } else if (unit->variant == VARIANT_WATCHED) {
        unit_end_at(unit, plain.pc, VARIANT_BUFFERED);
    } else {
        for (uint32_t i = 0; i < plain.prefix_count; i++)
            plain.bytes[i] = plain.bytes[i] == PREFIX_LOCK ? PREFIX_DS : plain.bytes[i];
        struct site unlocked = *site;
        unlocked.insn = &plain;
        emit_trace(unit, &plain);
        access_slowly(&unlocked, kind);
    }
}
