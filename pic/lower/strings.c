/* String instructions. The CPU's direction flag always stays clear, as barriers and restarts need.
 * The translator tracks the program's own flag within a unit, and emits code that runs backwards
 * while it is set. Leaving the unit before the cld ends speculation. */
#include "pic/lower/unit.h"

static void lower_writing(struct unit *unit, const struct insn *insn) {
    if (unit->variant == VARIANT_WATCHED) {
        unit_end_at(unit, insn->pc, VARIANT_BUFFERED);
        return;
    }
    emit_barrier_call(unit,
                      (union barrier_request){
                          .kind = insn->reads_source ? BARRIER_COPY : BARRIER_FILL,
                          .size = insn->access.size,
                          .manner = (uint8_t)((insn->repeat == REPEAT_NONE ? STRING_ONCE : 0) |
                                              (unit->backwards ? STRING_BACKWARDS : 0)),
                      });
}

/* Applies `opcode` to `reg` and the element at `pointer`, which it then advances. */
static void emit_element(struct unit *unit, enum opcode opcode, enum reg reg, enum reg pointer,
                         uint8_t size) {
    struct emitter *out = &unit->out;
    const bool peeks = unit_logs(unit) || unit_counts(unit);
    if (peeks) {
        emit_store(out, THREAD_LOCAL(barrier_args.operand), pointer);
        emit_barrier_call(unit, (union barrier_request){.kind = BARRIER_PEEK, .size = size});
    }
    emit_op_sized(out, opcode, size, reg,
                  peeks ? THREAD_LOCAL(barrier_args.operand) : mem_at(pointer, 0));
    emit_lea(out, pointer, mem_at(pointer, unit->backwards ? -size : size));
}

/* How much it reads depends on the data, so a repeat becomes a loop over single elements. */
static void lower_reading(struct unit *unit, const struct insn *insn) {
    struct emitter *out = &unit->out;
    const label again = label_here(out);
    const label done = label_new(out);
    if (insn->repeat != REPEAT_NONE) {
        /* jrcxz 1f; jmp 2f; 1: jmp done; 2: */
        EMIT(out, 0xe3, 0x02, 0xeb, 0x05);
        emit_jump(out, ALWAYS, done);
    }
    const enum reg value = insn->reads_source && insn->reads_target ? R11 : RAX;
    if (value == R11)
        emit_save_r11(unit);
    if (insn->reads_source)
        emit_element(unit, OP_LOAD, value, RSI, insn->access.size);
    if (insn->reads_target)
        emit_element(unit, OP_CMP, value, RDI, insn->access.size);
    if (value == R11)
        emit_restore_r11(unit);
    if (insn->repeat != REPEAT_NONE) {
        emit_lea(out, RCX, mem_at(RCX, -1));
        emit_jump(out,
                  insn->repeat == REPEAT_EQUAL     ? IF_EQUAL
                  : insn->repeat == REPEAT_UNEQUAL ? IF_NOT_EQUAL
                                                   : ALWAYS,
                  again);
    }
    label_bind(out, done);
}

void lower_string(struct unit *unit, const struct insn *insn) {
    frame_settle(unit, insn->pc);
    emit_trace(unit, insn);
    if (insn->reads_source || insn->reads_target)
        unit_read_shared(unit);
    if (insn->access.writes)
        lower_writing(unit, insn);
    else if (unit_logs(unit) || unit_counts(unit) || unit->backwards)
        lower_reading(unit, insn);
    else
        emit_bytes(&unit->out, insn->bytes, insn->length);
}

/* Lowers std. The matching cld must be in the same unit, so std starts a new one, in a variant that
 * need not exit at a store. */
void lower_backwards(struct unit *unit, const struct insn *insn) {
    const enum variant variant = unit_buffering(unit);
    if (!unit->backwards && (insn->pc != unit->start || variant != unit->start_variant))
        unit_end_at(unit, insn->pc, variant);
    unit->backwards = true;
}
