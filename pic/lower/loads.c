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

/* The address as a register that the program has it in already, or NO_REG. */
static enum reg address_register(const struct access *access) {
    const struct mem *mem = &access->mem;
    return !access->absolute && !mem->fs && mem->index == NO_REG && mem->displacement == 0
               ? mem->base
               : NO_REG;
}

/* Logs the operand and leaves it in `value`, which may be the address register. The load itself
 * does not wait for the address to be worked out. `intact` says that the operand's own registers
 * are unchanged. */
static void emit_logged_load(const struct site *site, enum reg value, bool intact) {
    const struct access *access = site->access;
    const enum reg log = emit_log_register(site, site->other);
    emit_log_header(site, log);
    emit_load_sized(site->out, value,
                    intact && !access->absolute ? access->mem : mem_at(site->address, 0),
                    access->size);
    emit_store(site->out, mem_at(log, 8), value);
    emit_log_advance(site, log);
}

/* The commonest case: no buffer to look in, and r11 free. */
static bool is_lean(const struct site *site) {
    return !has_buffer(site) && unit_owns_registers(site->unit) && !site->access->mem.fs;
}

static void emit_lean_load(struct site *site, enum reg value) {
    site->address = address_register(site->access);
    if (site->address == NO_REG)
        emit_address(site, site->address = R11);
    emit_logged_load(site, value, true);
}

/* Any other case, with one scratch register taken. The register that is loaded serves for the
 * address until then. */
static void emit_scratch_load(struct site *site, enum reg value, bool intact) {
    site->address = value;
    site->other = site->scratch.regs[0];
    emit_address(site, value);
    const label done = label_new(site->out);
    if (has_buffer(site)) {
        emit_buffer_check(site);
        emit_load_sized(site->out, value, mem_at(value, 0), site->access->size);
        end_cold_path(site, done);
    }
    emit_logged_load(site, value, intact);
    label_bind(site->out, done);
    restore_scratch(site);
}

static void load_register(struct site *site) {
    const struct insn *insn = site->insn;
    if (is_lean(site)) {
        emit_lean_load(site, insn->result);
        return;
    }
    site->scratch = scratch_take(site->unit, insn->pc, 1, ALL_REGS & ~insn->touches, insn->touches,
                                 has_buffer(site) || site->access->mem.fs);
    emit_scratch_load(site, insn->result, (insn->uses & REG_BIT(insn->result)) == 0);
}

/* Loads the operand into r11, and runs the form of the instruction that takes it from there.
 * Returns false, having emitted nothing, if there is none. */
static bool load_into_r11(struct site *site) {
    uint8_t bytes[INSN_LONGEST];
    const size_t length = insn_with_register(site->insn, R11, bytes);
    if (length == 0 || !unit_owns_registers(site->unit) || loads_r11(site->insn))
        return false;
    if (is_lean(site)) {
        emit_lean_load(site, R11);
    } else {
        site->scratch = scratch_take(site->unit, site->insn->pc, 1,
                                     ALL_REGS & ~REG_BIT(R11) & ~site->insn->touches,
                                     site->insn->touches, true);
        emit_scratch_load(site, R11, true);
    }
    emit_bytes(site->out, bytes, length);
    return true;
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
    site_open(site, is_lean(site) ? 1 : 2, has_buffer(site));
    emit_address(site, site->address);
    const label done = label_new(out);
    if (has_buffer(site)) {
        emit_buffer_check(site);
        emit_on_address(site, site->insn);
        end_cold_path(site, done);
    }
    const enum reg log = emit_log_register(site, site->other);
    emit_log_header(site, log);
    emit_on_address(site, site->insn);
    emit_lea(out, site->address, mem_at(log, 8));
    emit_on_address(site, &store);
    emit_log_advance(site, log);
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
    site_open(site, size > 8 && !unit_owns_registers(site->unit) ? 3 : 2, has_buffer(site));
    emit_address(site, site->address);
    const label done = label_new(out);
    if (has_buffer(site)) {
        emit_buffer_check(site);
        end_cold_path(site, done);
    }
    const enum reg log = emit_log_register(site, site->other);
    const enum reg value = size <= 8            ? site->address
                           : log == site->other ? site->third
                                                : site->other;
    emit_log_entry(site, log, value);
    if (may_need_alignment(site->insn)) {
        emit_load(out, site->address, THREAD_LOCAL(write_cursor.view));
        for (int32_t at = 0; at < size; at += 8) {
            emit_load(out, value, mem_at(log, logged_at + at));
            emit_store(out, mem_at(site->address, at), value);
        }
    } else {
        emit_lea(out, site->address, mem_at(log, logged_at));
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
    else if (!load_into_r11(site))
        load_through_log(site);
    site->unit->has_logged |= !has_buffer(site) && access_is_simple(site->access);
}
