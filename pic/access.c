/* Barriers for an instruction's memory operand. The instruction itself always does the access: as
 * it stands, or through a register that points to the operand or to its stand-in in the buffer. */
#include "pic/evidence.h"
#include "pic/site.h"
#include "stm/buffer.h"
#include "stm/log.h"

/* The start of the thread descriptor holds its own address and the stack guard. */
enum { DESCRIPTOR_CONSTANTS = 0x38 };

/* Whether all that it touches is within `size` bytes of its address. */
static bool is_bounded(const struct access *access) {
    return access->shape == SHAPE_PLAIN || access->shape == SHAPE_MASKED ||
           access->shape == SHAPE_PACKED;
}

static bool is_known_scratch(const struct unit *unit, const struct access *access) {
    return !access->absolute && is_bounded(access) && !access->mem.fs && access->mem.base == RSP &&
           access->mem.index == NO_REG && access->mem.displacement + access->size <= unit->slack;
}

static bool is_constant(const struct insn *insn) {
    const struct access *access = &insn->access;
    const struct mem *mem = &access->mem;
    if (access->writes || !is_bounded(access))
        return false;
    if (access->absolute)
        return evidence_is_constant(insn);
    return mem->fs && mem->base == NO_REG && mem->index == NO_REG && mem->displacement >= 0 &&
           mem->displacement + access->size <= DESCRIPTOR_CONSTANTS;
}

/* A guess that errs towards finding a section empty. Logged sections check it. */
static bool looks_private(const struct access *access) {
    const struct mem *mem = &access->mem;
    return !access->absolute &&
           (mem->fs || mem->base == RSP || (mem->base == RBP && mem->displacement < 0));
}

static bool can_log_inline(const struct access *access) {
    return access->shape == SHAPE_PLAIN && (access->size & (access->size - 1)) == 0;
}

/* Appends a log entry for [address]. `log` holds cursor.log. `value` may be the address register
 * itself if the operand fits in a word. Leaves the flags alone. */
static void emit_log_entry(const struct site *site, enum reg log, enum reg value) {
    struct emitter *out = site->out;
    const uint32_t size = site->access->size;
    emit_store(out, mem_at(log, 0), site->address);
    emit_group(out, GROUP_STORE_BYTE, WIDTH_32, mem_at(log, LOG_SIZE_SHIFT / 8), (int32_t)size);
    for (int32_t done = 0; done < (int32_t)size; done += 8) {
        emit_load_sized(out, value, mem_at(site->address, done), (uint32_t)min_u64(size, 8));
        emit_store(out, mem_at(log, 8 + done), value);
    }
    emit_lea(out, log, mem_at(log, (int32_t)(8 * entry_words(size))));
    emit_store(out, CURSOR(log), log);
}

/* Jumps to `outside` unless the operand lies between the two bounds. Sets `other` to its end. */
static void emit_range_check(const struct site *site, struct mem low, struct mem high,
                             label outside) {
    emit_lea(site->out, site->other, mem_at(site->address, site->access->size));
    emit_compare(site->out, site->other, high);
    emit_jump(site->out, IF_ABOVE, outside);
    emit_compare(site->out, site->address, low);
    emit_jump(site->out, IF_BELOW, outside);
}

/* Falls through for a store to dead stack. For others it starts a cold path, which the caller
 * finishes with end_cold_path(). Returns the label at which they meet. */
static label begin_store_barrier(struct site *site, uint32_t registers) {
    struct emitter *out = site->out;
    const label cold = label_new(out);
    site_open(site, registers, true);
    emit_address(site, site->address);
    emit_range_check(site, CURSOR(stack_low), CURSOR(floor), cold);
    const label done = label_here(out);
    out->stream = STREAM_COLD;
    label_bind(out, cold);
    return done;
}

static void end_cold_path(const struct site *site, label done) {
    emit_jump(site->out, ALWAYS, done);
    site->out->stream = STREAM_HOT;
}

static void emit_new_block_check(const struct site *site, label done) {
    const label outside = label_new(site->out);
    emit_range_check(site, CURSOR(block_low), CURSOR(block_high), outside);
    emit_jump(site->out, ALWAYS, done);
    label_bind(site->out, outside);
}

static void store_in_place(struct site *site) {
    struct emitter *out = site->out;
    const bool wide = site->access->size > 8;
    const label done = begin_store_barrier(site, wide ? 3 : 2);
    const label slow = label_new(out);
    const label not_stack = label_new(out);
    if (can_log_inline(site->access)) {
        emit_range_check(site, CURSOR(stack_low), CURSOR(private_top), not_stack);
        emit_load(out, site->other, CURSOR(log));
        emit_compare(out, site->other, CURSOR(undo_end));
        emit_jump(out, IF_ABOVE_OR_EQUAL, slow);
        emit_log_entry(site, site->other, wide ? site->third : site->address);
        emit_jump(out, ALWAYS, done);
    }
    label_bind(out, not_stack);
    emit_new_block_check(site, done);
    label_bind(out, slow);
    emit_slow_barrier(site, BARRIER_KEEP);
    end_cold_path(site, done);
    site_close_unmoved(site);
}

/* The first store that must be buffered runs again in the variant that can. */
static void store_watched(struct site *site) {
    const label done = begin_store_barrier(site, 2);
    emit_new_block_check(site, done);
    scratch_restore_flags(site->unit, &site->scratch);
    scratch_restore_registers(site->unit, &site->scratch);
    emit_exit(site->unit, ALWAYS, site->insn->pc, VARIANT_BUFFERED);
    site->out->stream = STREAM_HOT;
    site_close(site, site->access->absolute);
}

static void store_buffered(struct site *site) {
    const bool updates = site->access->reads && site->access->shape == SHAPE_PLAIN;
    const label done = begin_store_barrier(site, 2);
    emit_slow_barrier(site, updates ? BARRIER_UPDATE : BARRIER_STORE);
    end_cold_path(site, done);
    site_close(site, true);
}

static void load_watched(struct site *site) {
    const bool wide = site->access->size > 8;
    site_open(site, wide ? 3 : 2, false);
    emit_address(site, site->address);
    emit_load(site->out, site->other, CURSOR(log));
    emit_log_entry(site, site->other, wide ? site->third : site->address);
    site_close_unmoved(site);
}

static void load_buffered(struct site *site) {
    struct emitter *out = site->out;
    const label cold = label_new(out);
    site_open(site, 3, true);
    emit_address(site, site->address);
    /* other = &filter[address / 8 % BUFFER_BUCKETS] */
    emit_op_registers(out, OP_LOAD, WIDTH_32, site->other, site->address);
    emit_group_register(out, GROUP_SHR, site->other, 3);
    emit_group_register(out, GROUP_AND, site->other, BUFFER_BUCKETS - 1);
    emit_op(out, OP_ADD, WIDTH_64, site->other, CURSOR(filter));
    emit_group(out, GROUP_CMP_BYTE, WIDTH_32, mem_at(site->other, 0), 0);
    emit_jump(out, IF_NOT_EQUAL, cold);
    emit_load(out, site->other, CURSOR(log));
    emit_log_entry(site, site->other, site->third);
    const label done = label_here(out);

    out->stream = STREAM_COLD;
    label_bind(out, cold);
    emit_slow_barrier(site, BARRIER_LOAD);
    end_cold_path(site, done);
    site_close(site, true);
}

static void access_slowly(struct site *site, enum barrier_kind kind) {
    site_open(site, 2, false);
    emit_address(site, site->address);
    emit_slow_barrier(site, kind);
    site_close(site, true);
}

static void pass_through(struct site *site) {
    if (site->access->absolute && loads_r11(site->insn))
        site->address = R11;
    else if (site->access->absolute)
        site_open(site, 1, false);
    site_close_unmoved(site);
}

/* For operands whose address does not say what they touch, so that no inline check applies. */
static void lower_unbounded(struct site *site) {
    struct unit *unit = site->unit;
    const struct access *access = site->access;
    if (access->shape == SHAPE_OPAQUE)
        unit_end_for(unit, REASON_INSTRUCTION);
    else if (access->writes && unit->variant == VARIANT_WATCHED)
        unit_end_at(unit, site->insn->pc, VARIANT_BUFFERED);
    else if (access->shape == SHAPE_LANES)
        lower_lanes(site);
    else if (!access->writes)
        access_slowly(site, BARRIER_LOAD);
    else
        access_slowly(site, unit_logs(unit) ? BARRIER_UPDATE : BARRIER_KEEP);
}

static void lower_logged(struct site *site) {
    const struct access *access = site->access;
    const bool buffered = site->unit->variant == VARIANT_BUFFERED;
    site->unit->fuel += (uint32_t)entry_words(access->size);
    emit_trace(site->unit, site->insn);
    if (!is_bounded(access))
        lower_unbounded(site);
    else if (site->unit->variant == VARIANT_TRACED)
        access_slowly(site, !access->writes                                 ? BARRIER_LOAD
                            : access->reads && access->shape == SHAPE_PLAIN ? BARRIER_UPDATE
                                                                            : BARRIER_STORE);
    else if (access->writes)
        (buffered ? store_buffered : store_watched)(site);
    else if (!can_log_inline(access) || (buffered && access->size > 8))
        access_slowly(site, BARRIER_LOAD);
    else
        (buffered ? load_buffered : load_watched)(site);
}

void lower_access(struct unit *unit, const struct insn *insn) {
    const struct access *access = &insn->access;
    struct site site = {.unit = unit, .out = &unit->out, .insn = insn, .access = access};
    if ((!access->reads && !access->writes) || is_constant(insn)) {
        pass_through(&site);
        return;
    }
    if (access->writes || unit_logs(unit))
        frame_settle(unit, insn->pc);
    if (access->reads && !looks_private(access))
        unit_read_shared(unit);

    if (is_known_scratch(unit, access) || (!unit_logs(unit) && !access->writes))
        pass_through(&site);
    else if (unit_logs(unit))
        lower_logged(&site);
    else if (!is_bounded(access))
        lower_unbounded(&site);
    else
        store_in_place(&site);
}
