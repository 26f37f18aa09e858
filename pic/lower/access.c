/* Chooses the barrier for an instruction's memory operand. The program's own instruction then makes
 * the access: unchanged, or through a register that points to the operand or to a copy of it in a
 * log, the write buffer or a region. */
#include "pic/lower/inline_checks.h"
#include "pic/scan/dependencies.h"
#include "stm/log.h"

/* The start of glibc's thread control block holds its own address and the stack canary, which do
 * not change. */
enum { DESCRIPTOR_CONSTANTS = 0x38 };

/* Whether the operand is known to lie below the floor, where it needs no barrier. */
static bool is_known_scratch(const struct unit *unit, const struct access *access) {
    return !access->absolute && access_is_bounded(access) && !access->mem.fs &&
           access->mem.base == RSP && access->mem.index == NO_REG &&
           access->mem.displacement + access->size <= unit->slack;
}

static bool is_constant(const struct insn *insn) {
    const struct access *access = &insn->access;
    const struct mem *mem = &access->mem;
    if (access->writes || !access_is_bounded(access))
        return false;
    if (access->absolute)
        return dependencies_is_constant(insn);
    return mem->fs && mem->base == NO_REG && mem->index == NO_REG && mem->displacement >= 0 &&
           mem->displacement + access->size <= DESCRIPTOR_CONSTANTS;
}

/* Whether the instruction looks like an add to a shared counter. */
static bool is_count(const struct site *site) {
    return access_is_simple(site->access) && !access_looks_private(site->access) &&
           adds_blindly(site->insn);
}

/* Private memory has its old bytes saved in the undo log, and a store to shared memory aborts. An
 * add to a shared counter aborts through BARRIER_COUNT, which reports that the counting engine
 * might suit this lock. */
static void store_in_place(struct site *site) {
    struct emitter *out = site->out;
    const bool wide = site->access->size > 8;
    const label done = begin_store_barrier(site, wide ? 3 : 2);
    const label slow = label_new(out);
    const label not_stack = label_new(out);
    if (access_is_simple(site->access)) {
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
    emit_slow_barrier(site, is_count(site) ? BARRIER_COUNT : BARRIER_KEEP);
    end_cold_path(site, done);
    site_close_unmoved(site);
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
    else if (access->shape == SHAPE_VSIB)
        lower_gather_scatter(site);
    else if (!access->writes)
        access_slowly(site, BARRIER_LOAD);
    else
        access_slowly(site, unit_logs(unit) ? BARRIER_UPDATE : BARRIER_KEEP);
}

static void lower_logged(struct site *site) {
    const struct access *access = site->access;
    emit_trace(site->unit, site->insn);
    if (!access_is_bounded(access)) {
        lower_unbounded(site);
        return;
    }
    const label done =
        site->unit->variant == VARIANT_TAGGED ? emit_region_checks(site) : label_new(site->out);
    (access->writes ? lower_logged_store : lower_logged_load)(site);
    label_bind(site->out, done);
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
    if (insn->atomic) {
        lower_atomic(&site);
        return;
    }
    /* An add to a counter leaves the section fresh. Like an empty section, one that only counts may
     * be there to wait for earlier ones. */
    if (unit_counts(unit) && is_count(&site)) {
        access_slowly(&site, BARRIER_COUNT);
        return;
    }
    if (access->reads && !access_looks_private(access))
        unit_read_shared(unit);

    if (is_known_scratch(unit, access) ||
        (!unit_logs(unit) && !unit_counts(unit) && !access->writes))
        pass_through(&site);
    else if (unit_logs(unit))
        lower_logged(&site);
    else if (!access->writes)
        lower_guarded_load(&site);
    else if (!access_is_bounded(access))
        lower_unbounded(&site);
    else
        store_in_place(&site);
}
