/* Makes the stored form of a unit. The code is copied from the cache, where its references to
 * itself are resolved. Every other reference becomes a relocation, which the format calls a note.
 * The literals are cleared, so that no address of this process is left. */
#include "pic/store/pack.h"

#include "pic/program/image_table.h"
#include "stm/bytes.h"

#include <string.h>

struct packer {
    struct store_unit *stored;
    const struct unit *unit;
    uint64_t images[STORE_UNIT_IMAGES];
    uint32_t image_count;
    uint8_t *end; /* of what has been written */
    bool failed;
};

struct based {
    uint64_t offset;
    uint8_t base;
};

/* Expresses an address as an offset from the cache or from the image that holds `anchor`. */
static struct based rebase(struct packer *packer, uint64_t address, uint64_t anchor) {
    if (anchor == 0)
        return (struct based){address, BASE_NONE};
    if (cache_holds(anchor))
        return (struct based){address - cache_address(0), BASE_CACHE};
    const struct image_record *image = image_table_at(anchor);
    uint32_t index = 0;
    while (image != NULL && index < packer->image_count && packer->images[index] != image->identity)
        index++;
    if (image == NULL || index == STORE_UNIT_IMAGES) {
        packer->failed = true;
        return (struct based){0};
    }
    packer->images[index] = image->identity;
    packer->image_count += index == packer->image_count;
    return (struct based){address - image->base, (uint8_t)(BASE_IMAGE + index)};
}

static void append(struct packer *packer, const void *bytes, size_t size) {
    memcpy(packer->end, bytes, size);
    packer->end += size;
}

static store_position position_of(struct place place) {
    return (store_position)(place.stream * STREAM_BYTES + place.offset);
}

static void add_note(struct packer *packer, enum store_note_kind kind, struct based place,
                     store_position position, uint32_t detail) {
    const struct store_note note = {place.offset, place.base, (uint8_t)kind, position, detail};
    packer->failed |= packer->stored->note_count == STORE_UNIT_NOTES;
    if (packer->failed)
        return;
    packer->stored->note_count++;
    append(packer, &note, sizeof note);
}

static void add_dependencies(struct packer *packer, const struct dependencies *dependencies) {
    for (uint32_t i = 0; i < dependencies->line_count; i++) {
        struct store_line line = dependencies->lines[i];
        const uint64_t code = line.offset + (uint64_t)__builtin_ctzll(line.starts);
        const struct based place = rebase(packer, line.offset, code);
        line.offset = place.offset;
        line.base = place.base;
        append(packer, &line, sizeof line);
    }
    for (uint32_t i = 0; i < dependencies->query_count; i++) {
        const struct query *query = &dependencies->queries[i];
        add_note(packer, query->kind, rebase(packer, query->address, query->anchor), 0,
                 query->detail);
    }
}

static void add_references(struct packer *packer) {
    const struct emitter *out = &packer->unit->out;
    for (uint32_t at = 0; at < out->sizes[STREAM_LITERALS]; at += 8) {
        const uint64_t value = bytes_get((uint64_t)&out->bytes[STREAM_LITERALS][at], 8);
        add_note(packer, NOTE_LITERAL, rebase(packer, value, out->anchors[at / 8]),
                 position_of((struct place){STREAM_LITERALS, at}), 0);
    }
    for (uint32_t i = 0; i < out->fixup_count; i++) {
        const struct place target = out->labels[out->fixups[i].target];
        if (target.stream != STREAM_COUNT)
            continue;
        const store_position position = position_of(out->fixups[i].at);
        const struct block_entry *block = cache_find_head(target.offset);
        if (block != NULL)
            add_note(packer, NOTE_LINK, rebase(packer, block->pc, block->pc), position,
                     block->variant);
        else
            add_note(packer, NOTE_STUB, (struct based){target.offset, BASE_CACHE}, position, 0);
    }
}

static void add_exits(struct packer *packer) {
    const struct place *labels = packer->unit->out.labels;
    for (uint32_t i = 0; i < packer->unit->exit_count; i++) {
        const struct pending_exit *pending = &packer->unit->exits[i];
        const struct based place = rebase(packer, pending->pc, pending->pc);
        const struct store_exit exit = {
            .offset = place.offset,
            .base = place.base,
            .variant = (uint8_t)pending->variant,
            .jump = position_of(labels[pending->jump]),
            .expected = position_of(labels[pending->expected]),
            .other = position_of(labels[pending->other]),
            .lookup = position_of(labels[pending->lookup]),
            .number = (store_position)(position_of(labels[pending->numbered]) - 4),
        };
        append(packer, &exit, sizeof exit);
    }
}

static void add_code(struct packer *packer) {
    const struct emitter *out = &packer->unit->out;
    for (uint32_t i = 0; i < STREAM_COUNT; i++) {
        packer->stored->sizes[i] = (uint16_t)out->sizes[i];
        append(packer, (const void *)cache_address(out->bases[i]), out->sizes[i]);
        if (i == STREAM_LITERALS)
            memset(packer->end - out->sizes[i], 0, out->sizes[i]);
    }
    append(packer, &(uint64_t){0}, -(uint64_t)packer->end % 8);
}

bool pack(struct store_unit *stored, const struct unit *unit,
          const struct dependencies *dependencies) {
    /* The list of images comes first in the format, but its length is known last. So leave room for
     * the longest, and close the gap at the end. */
    uint64_t *images = (uint64_t *)&stored[1];
    uint8_t *rest = (uint8_t *)&images[STORE_UNIT_IMAGES];
    struct packer packer = {.stored = stored, .unit = unit, .end = rest};
    *stored = (struct store_unit){
        .start = rebase(&packer, unit->start, unit->start).offset,
        .variant = (uint8_t)unit->start_variant,
        .line_count = (uint16_t)dependencies->line_count,
        .exit_count = (uint16_t)unit->exit_count,
    };
    add_dependencies(&packer, dependencies);
    add_references(&packer);
    add_exits(&packer);
    add_code(&packer);
    stored->image_count = (uint16_t)packer.image_count;
    memcpy(images, packer.images, packer.image_count * sizeof *images);
    memmove(&images[packer.image_count], rest, (size_t)(packer.end - rest));
    return dependencies->portable && !packer.failed;
}
