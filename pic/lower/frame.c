/* Checks on rsp. The floor is an address on the stack, fixed when a section begins. Memory below it
 * was either unused at the checkpoint or saved whole with it. So pushes, calls and signal frames
 * need no barrier as long as rsp stays at or below the floor.
 *
 * rsp may rise above the floor with no check until the next store or exit, by less than the red
 * zone, which signal frames skip. A section that goes higher aborts, and its call path gets a
 * higher floor. */
#include "pic/cache/trampolines.h"
#include "pic/lower/unit.h"

enum { UNCHECKED_RISE = RED_ZONE - 16, UNCHECKED_FALL = SIGNAL_ROOM / 4 };

void frame_check(struct unit *unit, enum reg stack, bool returned) {
    struct emitter *out = &unit->out;
    const label above = label_new(out);
    emit_compare(out, stack, CURSOR(floor));
    emit_jump(out, IF_ABOVE, above);

    out->stream = STREAM_COLD;
    label_bind(out, above);
    emit_move(out, RSI, stack);
    emit_constant(out, RDI, REASON_STACK);
    emit_constant(out, RDX, returned ? CAUSE_RETURN : CAUSE_FRAME);
    emit_jump(out, ALWAYS, label_in_cache(out, stubs.abort));
    out->stream = STREAM_HOT;
}

void frame_settle(struct unit *unit, uint64_t pc) {
    if (unit->slack >= 0)
        return;
    const struct scratch scratch = scratch_take_flags(unit, pc);
    frame_check(unit, RSP, false);
    scratch_restore_flags(unit, &scratch);
    unit->slack = 0;
}

static bool needs_check_before(const struct unit *unit, const struct insn *insn) {
    if (insn->stack_effect == STACK_ADD)
        return insn->stack.displacement - unit->slack > UNCHECKED_RISE;
    return insn->stack_effect != STACK_NONE;
}

/* Whether rsp must be checked first. If it rose above the floor and came back down unchecked, a
 * logged section could have popped shared memory with no barrier. */
static bool must_settle_before(const struct unit *unit, const struct insn *insn) {
    if (insn->stack_effect == STACK_ADD)
        return insn->stack.displacement <= 0;
    return insn->stack_effect != STACK_NONE && unit_logs(unit);
}

/* A section that has read inconsistent data could recurse for ever, or step over the stack's guard
 * page. */
void frame_fall(struct unit *unit, const struct insn *insn, uint32_t bytes) {
    if (!unit_logs(unit))
        return;
    if (bytes > unit->headroom) {
        const bool far = bytes > UNCHECKED_FALL;
        const struct scratch scratch =
            far ? scratch_take(unit, insn->pc, 1, ALL_REGS, insn->touches, true)
                : scratch_take_flags(unit, insn->pc);
        if (far)
            emit_lea(&unit->out, scratch.regs[0], mem_at(RSP, (int32_t)-bytes));
        emit_compare(&unit->out, far ? scratch.regs[0] : RSP, CURSOR(stack_limit));
        emit_jump(&unit->out, IF_BELOW, unit_stop(unit, REASON_STACK));
        scratch_restore_flags(unit, &scratch);
        scratch_restore_registers(unit, &scratch);
        unit->headroom = far ? bytes : UNCHECKED_FALL;
    }
    unit->headroom -= bytes;
}

void frame_prepare(struct unit *unit, const struct insn *insn) {
    struct emitter *out = &unit->out;
    if (must_settle_before(unit, insn))
        frame_settle(unit, insn->pc);
    if (insn->stack_effect == STACK_ADD && insn->stack.displacement < 0)
        frame_fall(unit, insn, -(uint32_t)insn->stack.displacement);
    if (!needs_check_before(unit, insn))
        return;

    const regset loaded = insn->loads_stack ? REG_BIT(R11) : 0;
    const struct scratch scratch =
        scratch_take(unit, insn->pc, 1, ALL_REGS & ~loaded, insn->touches, true);
    const enum reg next = scratch.regs[0];
    if (insn->stack_effect == STACK_SUBTRACT) {
        emit_move(out, next, RSP);
        emit_op_registers(out, OP_SUB, WIDTH_64, next, insn->stack.base);
    } else {
        emit_lea(out, next,
                 insn->stack_effect == STACK_ADD ? mem_at(RSP, insn->stack.displacement)
                                                 : insn->stack);
    }
    frame_check(unit, next, false);
    emit_compare(out, next, unit_logs(unit) ? CURSOR(stack_limit) : CURSOR(stack_low));
    emit_jump(out, IF_BELOW, unit_stop(unit, REASON_STACK));
    scratch_restore_flags(unit, &scratch);
    scratch_restore_registers(unit, &scratch);
}

void frame_advance(struct unit *unit, const struct insn *insn) {
    if (needs_check_before(unit, insn))
        unit->slack = unit->headroom = 0;
    else if (insn->stack_effect == STACK_ADD)
        unit->slack -= insn->stack.displacement;
}
