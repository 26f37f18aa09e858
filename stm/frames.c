#include "stm/frames.h"

#include "stm/regions.h"

enum { FUNCTION_BITS = 10, FUNCTION_PROBES = 16 };

/* Each entry is 0, or twice an address of code plus whether its function lends its frame. */
static _Atomic uint64_t functions[1 << FUNCTION_BITS];

/* The entry for `pc`, else a free one, else null. */
static _Atomic uint64_t *find_function(uint64_t pc) {
    const uint64_t home = pc * UINT64_C(0x9e3779b97f4a7c15) >> (64 - FUNCTION_BITS);
    for (uint64_t i = home; i < home + FUNCTION_PROBES; i++) {
        const uint64_t entry = load_relaxed(&functions[i % LENGTH(functions)]);
        if (entry >> 1 == pc || entry == 0)
            return &functions[i % LENGTH(functions)];
    }
    return NULL;
}

void frames_vet(struct section *section, uint64_t pc) {
    const _Atomic uint64_t *place = find_function(pc);
    const uint64_t entry = place != NULL ? load_relaxed(place) : 2 * pc + 1;
    if (likely(entry == 2 * pc))
        return;
    if (entry >> 1 == pc)
        section_abort(REASON_STACK);
    section->frames.unknown = pc;
    section_abort(REASON_NEW_PATH);
}

void frames_note_function(uint64_t pc, bool lends) {
    _Atomic uint64_t *place = find_function(pc);
    if (place != NULL)
        store_relaxed(place, 2 * pc + lends);
}

void frames_forget_functions(void) {
    for (size_t i = 0; i < LENGTH(functions); i++)
        if (load_relaxed(&functions[i]) != 0)
            store_relaxed(&functions[i], 0);
}

/* Stores to the frames are made now, as later ones there will be. */
static void flush_stores(struct section *section, struct range frames) {
    struct buffer *buffer = &section->logs->buffer;
    bool flushed = false;
    BUFFER_EACH(write, buffer) {
        const uint64_t address = write_address(write);
        const uint64_t size = write_size(write);
        if (!range_meets(frames, address, size))
            continue;
        if (!range_holds(frames, address, size) || write_kind(write) > WRITE_ADD)
            section_abort(REASON_STACK);
        write_apply(write);
        buffer_strike(buffer, write);
        flushed = true;
    }
    if (flushed)
        buffer_reindex(buffer);
}

/* In place: the copy must be of the frames as they were before the section stored to them. */
static void undo_in_copy(struct section *section, struct range frames) {
    uint8_t *saved = (uint8_t *)section->frames.saved;
    const uint64_t *end = cursor.log;
    for (uint64_t address = frames.low; address < frames.high; address++) {
        LOG_EACH(entry, section->undo, end) {
            if (address - entry_address(entry) < entry_size(entry)) {
                saved[address - section->checkpoint.stack] =
                    ((const uint8_t *)&entry[1])[address - entry_address(entry)];
                break;
            }
        }
    }
}

static bool has_undo(const struct section *section, struct range frames) {
    LOG_EACH(entry, section->undo, cursor.log) {
        if (range_meets(frames, entry_address(entry), entry_size(entry)))
            return true;
    }
    return false;
}

static void note_return(struct left_frames *frames, uint64_t offset) {
    if (!frames->wants_returns || frames->return_count == SECTION_RETURNS)
        return;
    frames->returns[frames->return_count++] = (uint16_t)offset;
    cursor.quick = 0;
}

void frames_leave(struct section *section, uint64_t top, bool returned) {
    const uint64_t base = section->checkpoint.stack;
    const struct range frames = {cursor.floor, top};
    if (top - base > SECTION_SPAN || top > section->stack.high)
        section_abort(REASON_STACK);
    /* A doomed section could have made up its stack pointer. */
    if (section->logged && (cursor.log != section->reads || regions_are_open(section)))
        section_check(section);
    for (uint32_t i = 0; regions_are_open(section) && i < section->tags.regions->open_count; i++) {
        if (range_meets(frames, region_windows[i].low, region_windows[i].length)) {
            regions_drop(section);
            section_abort(REASON_NEW_PATH);
        }
    }

    const bool has_stores = section->logged && !buffer_is_empty(&section->logs->buffer);
    bytes_copy((uint64_t)section->frames.saved + (frames.low - base), frames.low, top - frames.low);
    cursor.floor = top;
    if (has_stores)
        flush_stores(section, frames);
    if (!section->logged && has_undo(section, frames))
        undo_in_copy(section, frames);
    if (returned)
        note_return(&section->frames, top - base);
}
