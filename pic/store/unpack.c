/* Loads a stored unit: checks that its dependencies hold in this process, and then relocates it. */
#include "pic/store/pack.h"

#include "pic/cache/trampolines.h"
#include "pic/program/image_table.h"
#include "pic/program/images.h"
#include "stm/bytes.h"

#include <emmintrin.h>
#include <string.h>

static bool find_bases(const struct store_unit *stored, struct bases *bases) {
    bool found = true;
    bases->of[BASE_NONE] = 0;
    bases->of[BASE_CACHE] = cache_address(0);
    for (uint32_t i = 0; i < stored->image_count && found; i++) {
        const struct image_record *image = image_table_find(stored_images(stored)[i]);
        found = image != NULL;
        bases->of[BASE_IMAGE + i] = found ? image->base : 0;
    }
    return found;
}

/* Adds the images that the unit calls to the image table, which may not know those that were loaded
 * late. A unit leaves its own image only through a constant pointer, such as a slot of the GOT. */
static void add_callee_images(const struct store_unit *stored, uint64_t base) {
    for (uint32_t i = 0; i < stored->note_count; i++) {
        const struct store_note *note = &stored_notes(stored)[i];
        if (note->kind == NOTE_CONSTANT && note->base == BASE_IMAGE &&
            images_hold_constant(base + note->offset, 8))
            image_table_at(bytes_get(base + note->offset, 8));
    }
}

static enum fit check_line(const struct store_line *line, uint64_t address) {
    if (!images_allow_code(address, line->starts))
        return FIT_LATER;
    /* The line lies within one page, so all of it is mapped. */
    uint64_t same = 0;
    for (uint32_t at = 0; at < STORE_LINE; at += sizeof(__m128i)) {
        const __m128i mapped = _mm_loadu_si128((const __m128i *)(address + at));
        const __m128i stored = _mm_loadu_si128((const __m128i *)&line->bytes[at]);
        same |= (uint64_t)_mm_movemask_epi8(_mm_cmpeq_epi8(mapped, stored)) << at;
    }
    return (line->read & ~same) == 0 ? FIT_NOW : FIT_NEVER;
}

static bool note_holds(const struct store_note *note, uint64_t address) {
    uint64_t available = 0;
    switch (note->kind) {
    case NOTE_STUB:
        return note->offset - stubs.abort <= stubs.miss[VARIANT_COUNT - 1] - stubs.abort;
    case NOTE_CONSTANT:
    case NOTE_VARIABLE:
        return images_hold_constant(address, note->detail) == (note->kind == NOTE_CONSTANT);
    case NOTE_REFUSAL:
        return images_check_code(address, &available) == note->detail;
    default:
        return true;
    }
}

enum fit unpack_check(const struct store_unit *stored, struct bases *bases) {
    *bases = (struct bases){0};
    if (stored->sizes[STREAM_HOT] <= HOT_ALIGNMENT)
        return FIT_NEVER;
    if (!find_bases(stored, bases)) {
        add_callee_images(stored, bases->of[BASE_IMAGE]);
        if (!find_bases(stored, bases))
            return FIT_LATER;
    }
    for (uint32_t i = 0; i < stored->line_count; i++) {
        const struct store_line *line = &stored_lines(stored)[i];
        const enum fit fit = check_line(line, bases->of[line->base] + line->offset);
        if (fit != FIT_NOW)
            return fit;
    }
    for (uint32_t i = 0; i < stored->note_count; i++) {
        const struct store_note *note = &stored_notes(stored)[i];
        if (!note_holds(note, bases->of[note->base] + note->offset))
            return FIT_LATER;
    }
    return FIT_NOW;
}

static uint64_t in_emitter(struct emitter *out, store_position position) {
    return (uint64_t)&out->bytes[position / STREAM_BYTES][position % STREAM_BYTES];
}

static uint32_t in_cache(const struct emitter *out, store_position position) {
    return out->bases[position / STREAM_BYTES] + position % STREAM_BYTES;
}

/* Puts the unit in the emitter, with this process's literals and exit numbers. Returns its head. */
static label refill(struct emitter *out, const struct store_unit *stored,
                    const struct bases *bases) {
    const uint8_t *code = stored_code(stored);
    emit_reset(out);
    for (uint32_t i = 0; i < STREAM_COUNT; code += stored->sizes[i++]) {
        out->sizes[i] = stored->sizes[i];
        memcpy(out->bytes[i], code, stored->sizes[i]);
    }
    for (uint32_t i = 0; i < stored->note_count; i++) {
        const struct store_note *note = &stored_notes(stored)[i];
        if (note->kind == NOTE_LITERAL)
            bytes_put(in_emitter(out, note->position), 8, bases->of[note->base] + note->offset);
    }
    for (uint32_t i = 0; i < stored->exit_count; i++)
        bytes_put(in_emitter(out, stored_exits(stored)[i].number), 4,
                  CAUSE_EXIT + cache_next_exit() + i);
    const label head = label_new(out);
    out->labels[head] = (struct place){STREAM_HOT, HOT_ALIGNMENT};
    return head;
}

struct block_entry *unpack(const struct store_unit *stored, const struct bases *bases,
                           struct emitter *out) {
    const uint32_t first_exit = cache_next_exit();
    const label head = refill(out, stored, bases);
    struct block_entry *block = cache_add(out, bases->of[BASE_IMAGE] + stored->start,
                                          stored->variant, head, stored->exit_count);
    if (block == NULL)
        return NULL;
    /* No thread can reach the block yet, so its jumps may be patched in any order. */
    for (uint32_t i = 0; i < stored->note_count; i++) {
        const struct store_note *note = &stored_notes(stored)[i];
        if (note->kind == NOTE_STUB)
            cache_redirect(in_cache(out, note->position), (uint32_t)note->offset);
        else if (note->kind == NOTE_LINK)
            cache_redirect(in_cache(out, note->position),
                           cache_find(bases->of[note->base] + note->offset, note->detail)->head);
    }
    for (uint32_t i = 0; i < stored->exit_count; i++) {
        const struct store_exit *exit = &stored_exits(stored)[i];
        *cache_exit(first_exit + i) = (struct exit){
            .pc = bases->of[exit->base] + exit->offset,
            .variant = exit->variant,
            .jump = in_cache(out, exit->jump),
            .expected = in_cache(out, exit->expected),
            .other = in_cache(out, exit->other),
            .lookup = in_cache(out, exit->lookup),
        };
    }
    return block;
}
