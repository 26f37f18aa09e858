/* Builds one unit, an instruction at a time. */
#include "pic/lower/unit.h"
#include "pic/scan/liveness.h"
#include "stm/bytes.h"

enum { UNIT_INSTRUCTIONS = 200 };

/* See pic/cache/cache.h. */
static void emit_header(struct unit *unit) {
    struct emitter *out = &unit->out;
    _Static_assert(HEADER_BYTES + 1 == HOT_ALIGNMENT, "one byte aligns the head");
    EMIT(out, 0xcc);
    emit_compare(out, R11, emit_literal(out, unit->start));
    emit_jump(out, IF_NOT_EQUAL, label_in_cache(out, stubs.miss[unit->variant]));
    emit_load(out, R10, THREAD_LOCAL(spill_area.registers[SPILL_SCRATCH]));
    emit_load(out, R11, THREAD_LOCAL(spill_area.registers[SPILL_TARGET]));
    unit->head = label_here(out);
}

static void emit_refuel(struct unit *unit) {
    struct emitter *out = &unit->out;
    const label spent = label_new(out);
    emit_compare(out, LOG_REG, CURSOR(log_limit));
    emit_jump(out, IF_ABOVE_OR_EQUAL, spent);
    const label refuelled = label_here(out);
    out->stream = STREAM_COLD;
    label_bind(out, spent);
    emit_barrier_call(unit, (union barrier_request){.kind = BARRIER_REFUEL});
    emit_jump(out, ALWAYS, refuelled);
    out->stream = STREAM_HOT;
}

/* Every loop passes through a head, so one check there bounds both loops and the log. A logged unit
 * pays by what it logs. In case that is nothing it also lowers the limit, and this returns where
 * that instruction is. */
static uint8_t *emit_fuel_check(struct unit *unit) {
    struct emitter *out = &unit->out;
    const struct scratch scratch = scratch_take_flags(unit, unit->start);
    uint8_t *charge = &out->bytes[STREAM_HOT][out->sizes[STREAM_HOT]];
    if (unit_logs(unit)) {
        emit_group(out, GROUP_SUB_BYTE, WIDTH_64, CURSOR(log_limit), sizeof(uint64_t));
        emit_refuel(unit);
    } else {
        emit_group(out, GROUP_SUB_BYTE, WIDTH_64, CURSOR(fuel), 1);
        emit_jump(out, IF_SIGN, unit_stop(unit, REASON_BUDGET));
    }
    scratch_restore_flags(unit, &scratch);
    return charge;
}

static void cancel_charge(uint8_t *charge) {
    static const uint8_t nop[] = {0x66, 0x2e, 0x0f, 0x1f, 0x84, 0, 0, 0, 0, 0};
    bytes_copy((uint64_t)charge, (uint64_t)nop, sizeof nop);
}

static void save_float_state(struct unit *unit, uint64_t pc) {
    struct emitter *out = &unit->out;
    const label save = label_new(out);
    const struct scratch scratch = scratch_take_flags(unit, pc);
    emit_group(out, GROUP_CMP_BYTE, WIDTH_32, CURSOR(float_saved), 0);
    emit_jump(out, IF_EQUAL, save);
    const label saved = label_here(out);
    scratch_restore_flags(unit, &scratch);

    out->stream = STREAM_COLD;
    label_bind(out, save);
    emit_group(out, GROUP_STMXCSR, WIDTH_32, THREAD_LOCAL(spill_area.mxcsr), 0);
    emit_group(out, GROUP_FNSTCW, WIDTH_32, THREAD_LOCAL(spill_area.x87_control), 0);
    emit_group(out, GROUP_FNSTSW, WIDTH_32, THREAD_LOCAL(spill_area.x87_status), 0);
    emit_group(out, GROUP_STORE_BYTE, WIDTH_32, CURSOR(float_saved), 1);
    emit_jump(out, ALWAYS, saved);
    out->stream = STREAM_HOT;
    unit->float_saved = true;
}

/* The new rsp must be checked before it is set, so the operand goes through r11. */
static void lower_stack_load(struct unit *unit, const struct insn *insn) {
    emit_save_r11(unit);
    lower_access(unit, insn);
    frame_prepare(unit, insn);
    emit_op_registers(&unit->out, insn->opcode, WIDTH_64, RSP, R11);
    emit_restore_r11(unit);
    frame_advance(unit, insn);
}

static void lower_plain(struct unit *unit, const struct insn *insn) {
    if (insn->floating && !unit->float_saved)
        save_float_state(unit, insn->pc);
    frame_prepare(unit, insn);
    if (insn->access.present)
        lower_access(unit, insn);
    else
        emit_bytes(&unit->out, insn->bytes, insn->length);
    frame_advance(unit, insn);
}

/* Lowers one instruction or hook. Returns whether it was a short backward jump, which probably
 * closes a loop. */
static bool lower_next(struct unit *unit) {
    const struct hook *hook = pic_hook_at(unit->pc);
    if (hook != NULL) {
        registers_reclaim(unit);
        lower_hook(unit, hook);
        return false;
    }
    struct insn insn;
    fetch(&insn, unit->pc);
    unit->pc += insn.length;
    if ((insn.touches & (REG_BIT(R10) | REG_BIT(R11))) != 0 && insn.class != INSN_SKIP)
        registers_yield(unit);
    else if (insn.class != INSN_PLAIN || insn.access.reads || insn.access.writes)
        registers_reclaim(unit);
    if (insn.class == INSN_STOP)
        unit_end_for(unit, insn.reason);
    else if (unit->backwards && insn.pushes) /* pushf would show the direction flag clear */
        unit_end_for(unit, REASON_INSTRUCTION);
    else if (insn.loads_stack)
        lower_stack_load(unit, &insn);
    else if (insn.class == INSN_PLAIN)
        lower_plain(unit, &insn);
    else if (insn.class == INSN_STRING)
        lower_string(unit, &insn);
    else if (insn.class == INSN_BACKWARDS)
        lower_backwards(unit, &insn);
    else if (insn.class == INSN_FORWARDS)
        unit->backwards = false;
    else if (insn.class != INSN_SKIP)
        lower_transfer(unit, &insn);
    /* A tail call through the PLT goes backwards too, but closes no loop. */
    enum { LOOP_REACH = 1024 };
    return insn.class == INSN_JUMP && insn.pc - insn.target < LOOP_REACH;
}

static bool has_room(const struct unit *unit) {
    enum { SPARE_EXITS = 4 };
    return unit->exit_count < UNIT_EXITS - SPARE_EXITS && !emit_is_nearly_full(&unit->out);
}

/* Whether the next instruction starts this unit or one in the cache, so that a jump will do. */
static bool is_head(const struct unit *unit) {
    return (unit->pc == unit->start && unit->variant == unit->start_variant) ||
           (unit->call_depth == 0 && cache_find(unit->pc, unit->variant) != NULL);
}

static void record_exits(const struct unit *unit, uint32_t first) {
    const struct emitter *out = &unit->out;
    for (uint32_t i = 0; i < unit->exit_count; i++) {
        const struct pending_exit *pending = &unit->exits[i];
        *cache_exit(first + i) = (struct exit){
            .pc = pending->pc,
            .variant = pending->variant,
            .jump = label_offset(out, pending->jump),
            .expected = label_offset(out, pending->expected),
            .other = label_offset(out, pending->other),
            .lookup = label_offset(out, pending->lookup),
        };
    }
}

struct block_entry *translate(struct unit *unit, uint64_t pc, enum variant variant) {
    unit->start = unit->pc = pc;
    unit->start_variant = unit->variant = variant;
    unit->ended = unit->float_saved = unit->backwards = false;
    unit->slack = 0;
    unit->risen_at = 0;
    unit->has_logged = unit->needs_fuel = unit->yielded = false;
    unit->headroom = unit->call_depth = unit->exit_count = 0;
    fetch_remember(true);
    emit_reset(&unit->out);
    emit_header(unit);
    uint8_t *charge =
        unit_logs(unit) || (variant & VARIANT_FUELLED) != 0 ? emit_fuel_check(unit) : NULL;

    for (uint32_t count = 1; !unit->ended; count++) {
        const bool looped = lower_next(unit);
        if (!unit->ended && (looped || count == UNIT_INSTRUCTIONS || !has_room(unit) ||
                             (!unit->backwards && is_head(unit))))
            unit_end_at(unit, unit->pc, unit->variant);
    }
    fetch_remember(false);
    if (charge != NULL && unit_logs(unit) && !unit->needs_fuel)
        cancel_charge(charge);

    const uint32_t first_exit = cache_next_exit();
    struct block_entry *block = cache_add(&unit->out, pc, variant, unit->head, unit->exit_count);
    if (block != NULL)
        record_exits(unit, first_exit);
    return block;
}
