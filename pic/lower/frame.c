/* Everything below the floor is unused or has been saved (stm/frames.h), so pushes, calls and
 * signal frames need no barrier as long as rsp stays there. It may rise above the floor unchecked
 * by less than the red zone, which signal frames skip, until the next store or exit. Then the floor
 * is raised. */
#include "pic/lower/unit.h"
#include "pic/program/hooks.h"
#include "pic/scan/liveness.h"

enum { UNCHECKED_RISE = RED_ZONE - 16, UNCHECKED_FALL = SIGNAL_ROOM / 4 };

void frame_check(struct unit *unit, enum reg stack, bool returned) {
    struct emitter *out = &unit->out;
    const label above = label_new(out);
    emit_compare(out, stack, CURSOR(floor));
    emit_jump(out, IF_ABOVE, above);
    const label below = label_here(out);
    out->stream = STREAM_COLD;
    label_bind(out, above);
    emit_store(out, THREAD_LOCAL(barrier_args.operand), stack);
    union barrier_request request = {.kind = BARRIER_RISE, .manner = returned ? RISE_RETURNS : 0};
    if (unit->risen_at != 0) {
        request.manner |= RISE_LEAVES_LOCALS;
        emit_store(out, THREAD_LOCAL(barrier_args.mask), RAX);
        emit_load(out, RAX, emit_anchored(out, unit->risen_at, unit->risen_at));
        emit_store(out, THREAD_LOCAL(barrier_args.pc), RAX);
        emit_load(out, RAX, THREAD_LOCAL(barrier_args.mask));
    }
    unit->risen_at = 0;
    emit_barrier_call(unit, request);
    emit_jump(out, ALWAYS, below);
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

static bool is_pop(const struct insn *insn) {
    enum { POP_REGISTER = 0x58, POP_ANY = 0x8f };
    return insn->class == INSN_PLAIN && insn->stack_effect == STACK_ADD &&
           ((insn->opcode & ~7) == POP_REGISTER || insn->opcode == POP_ANY);
}

/* One check serves for a run of pops and the return after it. */
void frame_before_pop(struct unit *unit, uint64_t pc) {
    if (!unit_logs(unit) || unit->variant == VARIANT_WATCHED || unit->slack >= 8)
        return;
    bool returns = pc == 0;
    int32_t bytes = returns ? 8 : 0;
    struct insn next;
    for (uint64_t at = pc; !returns && bytes < UNCHECKED_RISE && pic_hook_at(at) == NULL;
         at += next.length) {
        fetch(&next, at);
        returns = next.class == INSN_RETURN;
        if (!returns && !is_pop(&next))
            break;
        bytes += 8;
    }
    const struct scratch scratch =
        pc == 0 ? (struct scratch){.regs = {R11}} : scratch_take(unit, pc, 1, ALL_REGS, 0, true);
    emit_lea(&unit->out, scratch.regs[0], mem_at(RSP, bytes));
    unit->risen_at = pc != 0 ? pc : unit->risen_at;
    frame_check(unit, scratch.regs[0], returns);
    scratch_restore_flags(unit, &scratch);
    scratch_restore_registers(unit, &scratch);
    unit->slack = bytes;
}

void frame_prepare(struct unit *unit, const struct insn *insn) {
    struct emitter *out = &unit->out;
    if (is_pop(insn))
        frame_before_pop(unit, insn->pc);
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
    unit->risen_at = insn->pc;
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
    if (unit->slack < 0 && insn->stack_effect == STACK_ADD)
        unit->risen_at = insn->pc;
}
