/* The barriers of loads in a logged section. Another thread may change the operand at any moment,
 * and the log must hold the value that the program used, so memory is read only once. A plain move
 * runs first and its register is logged. Any other instruction reads its operand from the log. */
#include "pic/lower/buffer_lookup.h"
#include "pic/lower/inline_checks.h"
#include "stm/log.h"

static bool has_buffer(const struct site *site) {
    return site->unit->variant != VARIANT_WATCHED;
}

/* Jumps to `slow` if the buffer may have any of this many words, from the operand's first on. */
static void emit_words_check(const struct site *site, int32_t words, label slow) {
    emit_filter_place(site, site->other);
    for (int32_t i = 0; i < words; i++) {
        emit_group(site->out, GROUP_CMP, WIDTH_64, mem_at(site->other, 8 * i), 0);
        emit_jump(site->out, IF_NOT_EQUAL, slow);
    }
}

/* Falls through if the section has not stored to the operand. Otherwise it goes on in the cold
 * stream, where the address register points to the bytes, and the caller finishes that path. */
static void emit_buffer_check(const struct site *site) {
    struct emitter *out = site->out;
    const uint32_t size = site->access->size;
    const label slow = label_new(out);
    const label odd = label_new(out);
    const label hit = label_new(out);
    if (size > 8) {
        emit_words_check(site, (int32_t)size / 8 + 1, slow);
    } else {
        if (size > 1) {
            emit_group_register(out, GROUP_TEST, site->address, (int32_t)size - 1);
            emit_jump(out, IF_NOT_EQUAL, odd);
        }
        emit_latest_write(site);
        emit_jump(out, IF_NOT_EQUAL, hit);
    }
    const label unwritten = label_here(out);

    const label found = label_new(out);
    out->stream = STREAM_COLD;
    if (size <= 8) {
        label_bind(out, odd);
        emit_words_check(site, 2, slow);
        emit_jump(out, ALWAYS, unwritten);
        label_bind(out, hit);
        emit_forward(site, NO_REG, slow);
        emit_move(out, site->address, site->other);
        emit_jump(out, ALWAYS, found);
    }
    label_bind(out, slow);
    emit_slow_barrier(site, BARRIER_LOAD);
    label_bind(out, found);
}

static void restore_scratch(const struct site *site) {
    scratch_restore_flags(site->unit, &site->scratch);
    scratch_restore_registers(site->unit, &site->scratch);
}

/* A move to a general register. That register holds the address until it is loaded. */
static void load_register(struct site *site) {
    struct emitter *out = site->out;
    const struct insn *insn = site->insn;
    const struct access *access = site->access;
    site->scratch = scratch_take(site->unit, insn->pc, 1, ALL_REGS & ~insn->touches, insn->touches,
                                 has_buffer(site) || access->mem.fs);
    site->address = insn->result;
    site->other = site->scratch.regs[0];
    emit_address(site, site->address);
    const label done = label_new(out);
    if (has_buffer(site)) {
        emit_buffer_check(site);
        emit_load_sized(out, insn->result, mem_at(site->address, 0), access->size);
        end_cold_path(site, done);
    }
    emit_load(out, site->other, CURSOR(log));
    emit_log_header(site, site->other);
    const bool intact = !access->absolute && (insn->uses & REG_BIT(insn->result)) == 0;
    emit_load_sized(out, insn->result, intact ? access->mem : mem_at(site->address, 0),
                    access->size);
    emit_store(out, mem_at(site->other, 8), insn->result);
    emit_log_advance(site, site->other);
    label_bind(out, done);
    restore_scratch(site);
}

static void emit_on_address(const struct site *site, const struct insn *insn) {
    uint8_t bytes[INSN_LONGEST];
    emit_bytes(site->out, bytes, insn_rebase(insn, site->address, bytes));
}

/* A move to a vector register. The same instruction, turned into a store, fills the log entry. */
static void load_vector(struct site *site) {
    enum { MOVUPS_LOAD = 0x10, MOVUPS_STORE = 0x11, MOVDQU_STORE = 0x7f };
    struct emitter *out = site->out;
    struct insn store = *site->insn;
    store.bytes[store.modrm - 1] = store.opcode == MOVUPS_LOAD ? MOVUPS_STORE : MOVDQU_STORE;
    site_open(site, 2, has_buffer(site));
    emit_address(site, site->address);
    const label done = label_new(out);
    if (has_buffer(site)) {
        emit_buffer_check(site);
        emit_on_address(site, site->insn);
        end_cold_path(site, done);
    }
    emit_load(out, site->other, CURSOR(log));
    emit_log_header(site, site->other);
    emit_on_address(site, site->insn);
    emit_lea(out, site->address, mem_at(site->other, 8));
    emit_on_address(site, &store);
    emit_log_advance(site, site->other);
    label_bind(out, done);
    restore_scratch(site);
}

/* Whether the instruction may fault on a misaligned operand, which a log entry could be. Most
 * legacy SSE instructions do. Of the VEX and EVEX ones, only the aligned moves do. */
static bool may_need_alignment(const struct insn *insn) {
    enum { MOVAPS = 0x28, MOVNTDQA = 0x2a, MOVDQA = 0x6f };
    return insn->access.size > 8 && (!insn->inverted || insn->opcode == MOVAPS ||
                                     insn->opcode == MOVNTDQA || insn->opcode == MOVDQA);
}

static void load_through_log(struct site *site) {
    struct emitter *out = site->out;
    const int32_t size = site->access->size;
    const int32_t logged_at = 8 - 8 * (int32_t)entry_words(site->access->size);
    site_open(site, size > 8 ? 3 : 2, has_buffer(site));
    emit_address(site, site->address);
    const label done = label_new(out);
    if (has_buffer(site)) {
        emit_buffer_check(site);
        end_cold_path(site, done);
    }
    emit_load(out, site->other, CURSOR(log));
    emit_log_entry(site, site->other, size > 8 ? site->third : site->address);
    if (may_need_alignment(site->insn)) {
        emit_load(out, site->address, THREAD_LOCAL(write_cursor.view));
        for (int32_t at = 0; at < size; at += 8) {
            emit_load(out, site->third, mem_at(site->other, logged_at + at));
            emit_store(out, mem_at(site->address, at), site->third);
        }
    } else {
        emit_lea(out, site->address, mem_at(site->other, logged_at));
    }
    label_bind(out, done);
    site_close(site, true);
}

void lower_logged_load(struct site *site) {
    if (site->unit->variant == VARIANT_TRACED || !access_is_simple(site->access))
        access_slowly(site, BARRIER_LOAD);
    else if (site->insn->effect == EFFECT_LOAD)
        load_register(site);
    else if (site->insn->effect == EFFECT_VECTOR_LOAD)
        load_vector(site);
    else
        load_through_log(site);
}
