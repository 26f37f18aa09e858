/* Transfers of control. The stack holds the program's own return addresses, so unwinders and
 * __builtin_return_address() see nothing of the cache. An indirect transfer carries its target in
 * r11 and may clobber the flags (see liveness.h). */
#include "pic/cache/trampolines.h"
#include "pic/lower/unit.h"
#include "pic/program/images.h"
#include "pic/scan/liveness.h"

/* Never a valid address. */
#define NO_TARGET (UINT64_C(1) << 63)

/* Emits the stub that an unlinked exit jumps to. */
static struct pending_exit *open_exit(struct unit *unit, label stub, uint64_t pc,
                                      enum variant variant) {
    struct emitter *out = &unit->out;
    const enum stream stream = out->stream;
    out->stream = STREAM_COLD;
    label_bind(out, stub);
    emit_constant(out, RDI, REASON_NEW_PATH);
    emit_move(out, RSI, R11);
    emit_constant(out, RDX, CAUSE_EXIT + cache_next_exit() + unit->exit_count);
    const label numbered = label_here(out);
    emit_jump(out, ALWAYS, label_in_cache(out, stubs.abort));
    out->stream = stream;

    struct pending_exit *exit = &unit->exits[unit->exit_count++];
    *exit = (struct pending_exit){.pc = pc, .variant = variant, .numbered = numbered};
    return exit;
}

void emit_exit(struct unit *unit, enum condition condition, uint64_t pc, enum variant variant) {
    struct emitter *out = &unit->out;
    const struct block_entry *block = cache_find(pc, variant);
    /* Every loop has a jump that does not go forwards. Only a plain jump is made with the registers
     * yielded. */
    unit->needs_fuel |= pc <= unit->start && !unit->has_logged;
    emit_reclaim(unit);
    if (unit->backwards) {
        emit_jump(out, condition, unit_stop(unit, REASON_INSTRUCTION));
    } else if (pc == unit->start && variant == unit->start_variant) {
        emit_jump(out, condition, unit->head);
    } else if (block != NULL) {
        emit_jump(out, condition, label_in_cache(out, block->head));
    } else {
        const label stub = label_new(out);
        const label jump = emit_patchable_jump(out, condition, stub);
        open_exit(unit, stub, pc, variant)->jump = jump;
    }
}

void unit_end_at(struct unit *unit, uint64_t pc, enum variant variant) {
    frame_settle(unit, pc);
    emit_exit(unit, ALWAYS, pc, variant);
    unit->ended = true;
}

void unit_end_for(struct unit *unit, enum reason reason) {
    emit_jump(&unit->out, ALWAYS, unit_stop(unit, reason));
    unit->ended = true;
}

/* Emits the cold path that finds r11 in the variant's table. */
static label emit_lookup(struct unit *unit) {
    struct emitter *out = &unit->out;
    out->stream = STREAM_COLD;
    const label lookup = label_here(out);
    emit_store(out, THREAD_LOCAL(spill_area.registers[SPILL_SCRATCH]), R10);
    emit_op_registers(out, OP_LOAD, WIDTH_32, R10, R11);
    emit_group_register(out, GROUP_AND, R10, PIC_BUCKET_MASK);
    emit_op(out, OP_ADD, WIDTH_64, R10, emit_literal(out, (uint64_t)pic_tables[unit->variant]));
    emit_group(out, GROUP_JUMP, WIDTH_32, mem_at(R10, 0), 0);
    out->stream = STREAM_HOT;
    return lookup;
}

/* Emits the transfer to the address in r11. With a `likely_target`, the unit continues there after
 * a comparison. Without one, the transfer caches its first target inline. Any other target is
 * looked up in the variant's table. */
static void dispatch(struct unit *unit, uint64_t likely_target) {
    struct emitter *out = &unit->out;
    const label lookup = emit_lookup(unit);
    unit->needs_fuel |= !unit->has_logged;
    if (likely_target != 0 && liveness_flags_dead(likely_target)) {
        emit_compare(out, R11, emit_literal(out, likely_target));
        emit_jump(out, IF_NOT_EQUAL, lookup);
        emit_restore_r11(unit);
        unit->pc = likely_target;
        return;
    }
    const label stub = label_new(out);
    const struct mem expected = emit_anchored(out, NO_TARGET, 0);
    struct pending_exit *exit = open_exit(unit, stub, 0, unit->variant);
    exit->expected = expected.literal;
    exit->lookup = lookup;
    emit_compare(out, R11, expected);
    exit->other = emit_patchable_jump(out, IF_NOT_EQUAL, stub);
    emit_restore_r11(unit);
    exit->jump = emit_patchable_jump(out, ALWAYS, unit_stop(unit, REASON_NEW_PATH));
    unit->ended = true;
}

static void lower_return(struct unit *unit) {
    frame_before_pop(unit, 0);
    emit_save_r11(unit);
    /* pop r11 */
    EMIT(&unit->out, 0x41, 0x5b);
    unit->slack -= 8;
    if (unit->slack < 0) {
        frame_check(unit, RSP, true);
        unit->slack = 0;
    }
    dispatch(unit, unit->call_depth != 0 ? unit->returns[--unit->call_depth] : 0);
}

static void push_return(struct unit *unit, const struct insn *insn) {
    const uint64_t next = insn->pc + insn->length;
    emit_group(&unit->out, GROUP_PUSH, WIDTH_32, emit_literal(&unit->out, next), 0);
    unit->slack += 8;
    if (unit->call_depth == UNIT_CALLS)
        unit->call_depth = 0;
    unit->returns[unit->call_depth++] = next;
}

static void lower_indirect(struct unit *unit, const struct insn *insn) {
    const struct access *access = &insn->access;
    emit_save_r11(unit);
    if (insn->via != NO_REG)
        emit_move(&unit->out, R11, insn->via);
    else
        lower_access(unit, insn);
    registers_reclaim_r10(unit);
    if (insn->class == INSN_CALL)
        push_return(unit, insn);
    const bool linked = access->absolute && images_hold_constant(access->address, 8);
    dispatch(unit, linked ? bytes_get(access->address, 8) : 0);
}

static void lower_branch(struct unit *unit, const struct insn *insn) {
    struct emitter *out = &unit->out;
    if (insn->counts) {
        /* loop or jrcxz 1f; jmp on; 1: exit; on: */
        const label on = label_new(out);
        emit_bytes(out, insn->bytes, insn->length - 1U);
        EMIT(out, 0x05);
        emit_jump(out, ALWAYS, on);
        emit_exit(unit, ALWAYS, insn->target, unit->variant);
        label_bind(out, on);
    } else {
        emit_exit(unit, insn->opcode & 15, insn->target, unit->variant);
    }
    /* Every way round a loop would otherwise get its own copy of the code after it. */
    if (insn->target <= insn->pc)
        unit_end_at(unit, unit->pc, unit->variant);
}

void lower_transfer(struct unit *unit, const struct insn *insn) {
    if (unit->backwards && insn->class != INSN_BRANCH) {
        unit_end_for(unit, REASON_INSTRUCTION);
        return;
    }
    if (insn->class == INSN_RETURN) {
        lower_return(unit);
        return;
    }
    frame_settle(unit, insn->pc);
    if (insn->class == INSN_CALL)
        frame_fall(unit, insn, 8);
    if (insn->class == INSN_BRANCH) {
        lower_branch(unit, insn);
    } else if (insn->target == 0) {
        lower_indirect(unit, insn);
    } else {
        if (insn->class == INSN_CALL)
            push_return(unit, insn);
        unit->pc = insn->target;
    }
}

static uint32_t hook_argument(const struct unit *unit, const struct hook *hook) {
    const bool fresh = !unit_logs(unit) && (unit->variant & VARIANT_FRESH) != 0;
    return hook->argument | (fresh && hook->kind != HOOK_CALL ? HOOK_FRESH : 0);
}

static void emit_hook_call(struct unit *unit, const struct hook *hook) {
    struct emitter *out = &unit->out;
    emit_constant(out, RCX, hook_argument(unit, hook));
    emit_publish_log(unit);
    emit_lea(out, RSP, mem_at(RSP, -8));
    emit_group(out, GROUP_CALL, WIDTH_32, emit_literal(out, (uint64_t)hook->handler), 0);
    emit_lea(out, RSP, mem_at(RSP, 8));
    emit_fetch_log(unit);
    emit_group(out, GROUP_CMP_BYTE, WIDTH_32, CURSOR(interrupted), 0);
    emit_jump(out, IF_NOT_EQUAL, unit_stop(unit, REASON_SIGNAL));
}

static void emit_unlock(struct unit *unit, const struct hook *hook) {
    struct emitter *out = &unit->out;
    const label inner = label_new(out);
    if (!unit_logs(unit) && (unit->variant & VARIANT_FRESH) == 0) {
        const label slow = label_new(out);
        emit_compare(out, RDI, CURSOR(quick));
        emit_jump(out, IF_NOT_EQUAL, slow);
        emit_group(out, GROUP_JUMP, WIDTH_32, emit_literal(out, (uint64_t)trampoline_leave), 0);
        label_bind(out, slow);
    }
    emit_publish_log(unit);
    emit_constant(out, RCX, hook_argument(unit, hook));
    emit_load(out, R10, emit_literal(out, (uint64_t)hook->handler));
    emit_lea(out, R11, (struct mem){.base = NO_REG, .index = NO_REG, .literal = inner});
    emit_group(out, GROUP_JUMP, WIDTH_32,
               emit_literal(out, (uint64_t)(unit->variant == VARIANT_WATCHED ? trampoline_check
                                                                             : trampoline_unlock)),
               0);
    label_bind(out, inner);
    emit_fetch_log(unit);
}

void lower_hook(struct unit *unit, const struct hook *hook) {
    frame_settle(unit, hook->address);
    if (hook->kind == HOOK_STOP) {
        unit_end_for(unit, hook->argument);
    } else if (hook->kind == HOOK_LOCK && unit_counts(unit)) {
        /* Sections of the inner lock do not check this lock's marks, and could read its
         * counters. */
        unit_end_for(unit, REASON_NESTING);
    } else if (hook->kind != HOOK_UNLOCK) {
        emit_hook_call(unit, hook);
        /* An elided inner lock counts as held until the whole section ends, and other threads may
         * wait for it. So from here on loops use fuel, or each could wait for the other. */
        if (hook->kind == HOOK_LOCK && !unit_logs(unit))
            unit->variant = VARIANT_FRESH | VARIANT_FUELLED;
        lower_return(unit);
    } else {
        emit_unlock(unit, hook);
        unit->call_depth = 0; /* most unlocks end the section, so translate no further */
        lower_return(unit);
    }
}
