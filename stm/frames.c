#include "stm/frames.h"

#include "stm/regions.h"

/* Whether a buffered store may tell other threads to stop using the frames: it is to shared memory,
 * or replaces a pointer to them. */
static bool may_take_back(const struct section *section, struct range frames) {
    BUFFER_EACH(write, &section->logs->buffer) {
        const uint64_t address = write_address(write);
        const uint64_t size = write_size(write);
        if (range_holds(frames, address, size))
            continue;
        if (!section_is_private(section, address, size) ||
            (size == 8 && range_holds(frames, bytes_get(address, 8), 1)))
            return true;
    }
    return false;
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

void frames_leave(struct section *section, uint64_t top, enum rise rise) {
    const uint64_t base = section->checkpoint.stack;
    const struct range frames = {cursor.floor, top};
    if (top - base > SECTION_SPAN || top > section->stack.high)
        section_abort(REASON_STACK);
    if (section->logged && (cursor.log != section->reads || regions_are_open(section)))
        section_check(section);
    for (uint32_t i = 0; regions_are_open(section) && i < section->tags.regions->open_count; i++) {
        if (range_meets(frames, region_windows[i].low, region_windows[i].length)) {
            regions_drop(section);
            section_abort(REASON_NEW_PATH);
        }
    }

    const bool has_stores = section->logged && !buffer_is_empty(&section->logs->buffer);
    if (has_stores && rise != RISE_REGISTERS && may_take_back(section, frames)) {
        if ((section->sandboxed && section->tracer == NULL) || section_stack_is_shared(section))
            section_abort(REASON_STACK);
        section->frames.were_published = true;
    }

    bytes_copy((uint64_t)section->frames.saved + (frames.low - base), frames.low, top - frames.low);
    cursor.floor = top;
    if (has_stores)
        flush_stores(section, frames);
    if (!section->logged && has_undo(section, frames))
        undo_in_copy(section, frames);
    if (rise == RISE_RETURN)
        note_return(&section->frames, top - base);
}
