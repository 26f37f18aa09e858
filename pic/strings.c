/* String instructions. The direction flag is always clear: setting it ends speculation. */
#include "pic/unit.h"

enum { PREFIX_REPNE = 0xf2, PREFIX_REP = 0xf3 };

static void lower_writing(struct unit *unit, const struct insn *insn) {
    if (unit->variant == VARIANT_WATCHED) {
        unit_end_at(unit, insn->pc, VARIANT_BUFFERED);
        return;
    }
    emit_barrier_call(unit, (union barrier_request){
                                .kind = insn->reads_source ? BARRIER_COPY : BARRIER_FILL,
                                .size = insn->access.size,
                                .once = insn->repeat == REPEAT_NONE,
                            });
}

static void emit_peek(struct unit *unit, enum reg pointer, uint8_t size) {
    emit_store(&unit->out, CURSOR(operand), pointer);
    emit_barrier_call(unit, (union barrier_request){.kind = BARRIER_PEEK, .size = size});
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
    if (insn->reads_source)
        emit_peek(unit, RSI, insn->access.size);
    if (insn->reads_target)
        emit_peek(unit, RDI, insn->access.size);
    const uint8_t *bytes = (const uint8_t *)insn->pc;
    for (uint8_t i = 0; i < insn->length; i++)
        if (bytes[i] != PREFIX_REP && bytes[i] != PREFIX_REPNE)
            EMIT(out, bytes[i]);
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
    if (insn->reads_source || insn->reads_target)
        unit_read_shared(unit);
    if (insn->access.writes)
        lower_writing(unit, insn);
    else if (unit_logs(unit))
        lower_reading(unit, insn);
    else
        emit_bytes(&unit->out, (const void *)insn->pc, insn->length);
}
