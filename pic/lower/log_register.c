/* Logged code keeps the end of its log in r10, and uses r11 as scratch. Compilers use these two
 * least. The program's values wait in the spill area, and are put back for a run of instructions
 * that use them. Units are entered and left with the registers in the translator's hands. */
#include "pic/lower/unit.h"

#define SAVED_R11 THREAD_LOCAL(spill_area.registers[SPILL_TARGET])

void emit_publish_log(struct unit *unit) {
    if (unit_owns_registers(unit))
        emit_store(&unit->out, CURSOR(log), LOG_REG);
}

void emit_fetch_log(struct unit *unit) {
    if (unit_owns_registers(unit))
        emit_load(&unit->out, LOG_REG, CURSOR(log));
}

void emit_save_r11(struct unit *unit) {
    if (!unit_owns_registers(unit))
        emit_store(&unit->out, SAVED_R11, R11);
}

void emit_restore_r11(struct unit *unit) {
    if (!unit_owns_registers(unit))
        emit_load(&unit->out, R11, SAVED_R11);
}

void registers_yield(struct unit *unit) {
    if (!unit_owns_registers(unit))
        return;
    emit_publish_log(unit);
    emit_load(&unit->out, R10, THREAD_LOCAL(spill_area.r10));
    unit->yielded = true;
    emit_restore_r11(unit);
}

void registers_reclaim_r10(struct unit *unit) {
    if (!unit->yielded)
        return;
    emit_store(&unit->out, THREAD_LOCAL(spill_area.r10), R10);
    unit->yielded = false;
    emit_fetch_log(unit);
}

void registers_reclaim(struct unit *unit) {
    if (unit->yielded)
        emit_save_r11(unit);
    registers_reclaim_r10(unit);
}

void emit_reclaim(struct unit *unit) {
    const bool yielded = unit->yielded;
    registers_reclaim(unit);
    unit->yielded = yielded;
}
