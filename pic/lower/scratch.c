/* Scratch registers for barriers. A dead register is free, and a live one is spilled to the
 * cursor. */
#include "pic/lower/unit.h"
#include "pic/scan/liveness.h"

_Thread_local struct spill_area spill_area;

static void save_flags(struct emitter *out) {
    emit_store(out, THREAD_LOCAL(spill_area.registers[SPILL_RAX]), RAX);
    /* lahf; seto al */
    EMIT(out, 0x9f, 0x0f, 0x90, 0xc0);
    emit_op(out, OP_STORE, WIDTH_32, RAX, THREAD_LOCAL(spill_area.flags));
    emit_load(out, RAX, THREAD_LOCAL(spill_area.registers[SPILL_RAX]));
}

void scratch_restore_flags(struct unit *unit, const struct scratch *scratch) {
    struct emitter *out = &unit->out;
    if (!scratch->flags_saved)
        return;
    emit_store(out, THREAD_LOCAL(spill_area.registers[SPILL_RAX]), RAX);
    emit_op(out, OP_LOAD, WIDTH_32, RAX, THREAD_LOCAL(spill_area.flags));
    /* add al, 127; sahf */
    EMIT(out, 0x04, 0x7f, 0x9e);
    emit_load(out, RAX, THREAD_LOCAL(spill_area.registers[SPILL_RAX]));
}

/* A spill lengthens the register's dependency chain, so start with those that loops use least. */
static enum reg pick(regset choices) {
    static const uint8_t order[] = {R11, R10, R9,  R8,  R15, R14, R13, R12,
                                    RBP, RBX, RDI, RSI, RCX, RDX, RAX};
    for (size_t i = 0; i < LENGTH(order); i++)
        if ((choices & REG_BIT(order[i])) != 0)
            return order[i];
    return NO_REG;
}

struct scratch scratch_take(struct unit *unit, uint64_t pc, uint32_t count, regset first,
                            regset keep, bool needs_flags) {
    const bool owns = unit_owns_registers(unit);
    const regset live = liveness_at(pc) & ~(owns ? REG_BIT(R11) : 0);
    struct scratch scratch = {.count = count};
    regset unused = ALL_REGS & ~(owns ? REG_BIT(LOG_REG) : 0);
    for (uint32_t i = 0; i < count; i++) {
        const regset choices = i == 0 ? first & unused : unused;
        enum reg reg = pick(choices & ~live);
        if (reg == NO_REG) {
            reg = pick(choices & ~keep);
            scratch.spilled |= REG_BIT(reg);
            emit_store(&unit->out, THREAD_LOCAL(spill_area.registers[SPILL_SCRATCH + i]), reg);
        }
        scratch.regs[i] = reg;
        unused &= ~REG_BIT(reg);
    }
    scratch.flags_saved = needs_flags && (live & ALL_FLAGS) != 0;
    if (scratch.flags_saved)
        save_flags(&unit->out);
    return scratch;
}

struct scratch scratch_take_flags(struct unit *unit, uint64_t pc) {
    const struct scratch scratch = {.flags_saved = !liveness_flags_dead(pc)};
    if (scratch.flags_saved)
        save_flags(&unit->out);
    return scratch;
}

void scratch_restore_registers(struct unit *unit, const struct scratch *scratch) {
    for (uint32_t i = 0; i < scratch->count; i++)
        if ((scratch->spilled & REG_BIT(scratch->regs[i])) != 0)
            emit_load(&unit->out, scratch->regs[i],
                      THREAD_LOCAL(spill_area.registers[SPILL_SCRATCH + i]));
}
