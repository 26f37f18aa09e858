/* The load barrier of a counting section, which aborts if the operand is marked as a counter. See
 * stm/marks.h. */
#include "pic/lower/inline_checks.h"
#include "stm/marks.h"

/* Turns the address register into a pointer to the operand's marks, and jumps to `marked` if any of
 * the first `count` is set. */
static void emit_marks_check(const struct site *site, int32_t count, label marked) {
    struct emitter *out = site->out;
    emit_group_register(out, GROUP_AND, site->address, MARKS_REACH - 1);
    emit_group_register(out, GROUP_SHR, site->address, __builtin_ctz(MARKS_GRAIN));
    emit_op(out, OP_ADD, WIDTH_64, site->address, CURSOR(marks));
    for (int32_t done = 0; done < count;) {
        const int32_t left = count - done;
        const int32_t step = left >= 8 ? 8 : left >= 4 ? 4 : left >= 2 ? 2 : 1;
        if (step == 2)
            EMIT(out, 0x66); /* operand size */
        emit_group(out, step == 1 ? GROUP_CMP_BYTE : GROUP_CMP, step == 8 ? WIDTH_64 : WIDTH_32,
                   mem_at(site->address, done), 0);
        emit_jump(out, IF_NOT_EQUAL, marked);
        done += step;
    }
}

static void emit_guard(const struct site *site) {
    struct emitter *out = site->out;
    const int32_t size = site->access->size;
    const int32_t grains = (size + MARKS_GRAIN - 1) / MARKS_GRAIN;
    const label odd = label_new(out);
    const label slow = label_new(out);
    emit_address(site, site->address);
    if (size > 1) {
        emit_group_register(out, GROUP_TEST, site->address, size == 2 ? 1 : MARKS_GRAIN - 1);
        emit_jump(out, IF_NOT_EQUAL, odd);
    }
    emit_marks_check(site, grains, slow);
    const label clear = label_here(out);

    out->stream = STREAM_COLD;
    label_bind(out, odd);
    emit_marks_check(site, grains + 1, slow);
    emit_jump(out, ALWAYS, clear);
    label_bind(out, slow);
    emit_address(site, site->address);
    emit_slow_barrier(site, BARRIER_GUARD);
    end_cold_path(site, clear);
}

/* The instruction runs on its own operand after the check, so one scratch register is enough. */
void lower_guarded_load(struct site *site) {
    const struct access *access = site->access;
    if (access->shape == SHAPE_OPAQUE) {
        unit_end_for(site->unit, REASON_INSTRUCTION);
    } else if (access->shape == SHAPE_VSIB) {
        lower_gather_scatter(site);
    } else if (!access_is_simple(access)) {
        access_slowly(site, BARRIER_GUARD);
    } else {
        site_open(site, 1, true);
        emit_guard(site);
        site_close_unmoved(site);
    }
}
