#include "pic/lower/inline_checks.h"

#include "stm/log.h"

enum reg emit_log_register(const struct site *site, enum reg spare) {
    if (unit_owns_registers(site->unit))
        return LOG_REG;
    emit_load(site->out, spare, CURSOR(log));
    return spare;
}

void emit_log_header(const struct site *site, enum reg log) {
    emit_store(site->out, mem_at(log, 0), site->address);
    if (site->access->size != 8)
        emit_group(site->out, GROUP_STORE_BYTE, WIDTH_32, mem_at(log, LOG_SIZE_SHIFT / 8),
                   site->access->size ^ 8);
}

void emit_log_advance(const struct site *site, enum reg log) {
    emit_lea(site->out, log, mem_at(log, (int32_t)(8 * entry_words(site->access->size))));
    if (!unit_owns_registers(site->unit))
        emit_store(site->out, CURSOR(log), log);
}

void emit_log_entry(const struct site *site, enum reg log, enum reg value) {
    const uint32_t size = site->access->size;
    emit_log_header(site, log);
    for (int32_t done = 0; done < (int32_t)size; done += 8) {
        emit_load_sized(site->out, value, mem_at(site->address, done), (uint32_t)min_u64(size, 8));
        emit_store(site->out, mem_at(log, 8 + done), value);
    }
    emit_log_advance(site, log);
}

void emit_range_check(const struct site *site, struct mem low, struct mem high, label outside) {
    emit_lea(site->out, site->other, mem_at(site->address, site->access->size));
    emit_compare(site->out, site->other, high);
    emit_jump(site->out, IF_ABOVE, outside);
    emit_compare(site->out, site->address, low);
    emit_jump(site->out, IF_BELOW, outside);
}

label begin_store_barrier(struct site *site, uint32_t registers) {
    struct emitter *out = site->out;
    const label cold = label_new(out);
    site_open(site, registers, true);
    emit_address(site, site->address);
    emit_range_check(site, CURSOR(stack_low), CURSOR(floor), cold);
    /* See refuse_lower_frames() in stm/barrier.c. */
    emit_lea(out, site->other, mem_at(RSP, -RED_ZONE));
    emit_op_registers(out, OP_CMP, WIDTH_64, site->address, site->other);
    emit_jump(out, IF_BELOW, unit_stop(site->unit, REASON_STACK));
    const label done = label_here(out);
    out->stream = STREAM_COLD;
    label_bind(out, cold);
    return done;
}

void end_cold_path(const struct site *site, label done) {
    emit_jump(site->out, ALWAYS, done);
    site->out->stream = STREAM_HOT;
}

void emit_new_block_check(const struct site *site, label done) {
    const label outside = label_new(site->out);
    emit_range_check(site, CURSOR(block_low), CURSOR(block_high), outside);
    emit_jump(site->out, ALWAYS, done);
    label_bind(site->out, outside);
}

void access_slowly(struct site *site, enum barrier_kind kind) {
    site_open(site, 2, false);
    emit_address(site, site->address);
    emit_slow_barrier(site, kind);
    site_close(site, true);
}
