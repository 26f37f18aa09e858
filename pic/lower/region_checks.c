/* In the tagged variant, an operand that lies in one of the section's regions (stm/regions.h) is
 * redirected to the region's copy, and needs no other barrier. This inline check wants the whole
 * operand inside. The slow barrier finds a masked operand that has only its selected bytes
 * there. */
#include "pic/lower/inline_checks.h"
#include "stm/regions.h"

label emit_region_checks(const struct site *outer) {
    struct site site = *outer;
    struct emitter *out = site.out;
    const int32_t size = site.access->size;
    const label inside = label_new(out);
    const label done = label_new(out);
    site_open(&site, 2, true);
    emit_address(&site, site.address);
    for (uint32_t i = 0; i < REGION_WINDOWS; i++) {
        const label near = label_new(out);
        const label next = label_new(out);
        emit_lea(out, site.other, mem_at(site.address, size));
        emit_op(out, OP_SUB, WIDTH_64, site.other, THREAD_LOCAL(region_windows[i].low));
        emit_compare(out, site.other,
                     site.access->writes ? THREAD_LOCAL(region_windows[i].store_length)
                                         : THREAD_LOCAL(region_windows[i].length));
        emit_jump(out, IF_BELOW_OR_EQUAL, near);
        label_bind(out, next);

        out->stream = STREAM_COLD;
        label_bind(out, near);
        emit_group_register(out, GROUP_CMP, site.other, size);
        emit_jump(out, IF_BELOW, next); /* it starts before this region, so try the next */
        emit_op(out, OP_ADD, WIDTH_64, site.address, THREAD_LOCAL(region_windows[i].distance));
        if (i + 1 < REGION_WINDOWS)
            emit_jump(out, ALWAYS, inside);
        out->stream = STREAM_HOT;
    }
    out->stream = STREAM_COLD;
    label_bind(out, inside);
    site_close(&site, true);
    end_cold_path(&site, done);

    scratch_restore_flags(site.unit, &site.scratch);
    scratch_restore_registers(site.unit, &site.scratch);
    return done;
}
