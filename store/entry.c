#include "store/entry.h"

#include "base/syscall.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/resource.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

enum { UNSUMMED = offsetof(struct store_header, version) };

uint64_t store_hash(const void *bytes, size_t size, uint64_t seed) {
    return XXH64(bytes, size, seed);
}

static uint64_t checksum_of(const struct store_header *entry) {
    return store_hash((const uint8_t *)entry + UNSUMMED, entry->size - UNSUMMED, 0);
}

void entry_seal(struct store_header *entry) {
    entry->magic = STORE_MAGIC;
    entry->version = STORE_VERSION;
    entry->checksum = checksum_of(entry);
}

static bool has_position(const struct store_unit *unit, store_position position, uint32_t size) {
    const uint32_t stream = position / STORE_STREAM_BYTES;
    return stream < STORE_STREAMS && position % STORE_STREAM_BYTES + size <= unit->sizes[stream];
}

static bool has_base(const struct store_unit *unit, uint32_t base) {
    return base < (uint32_t)BASE_IMAGE + unit->image_count;
}

static bool note_is_sound(const struct store_unit *unit, const struct store_note *note) {
    if (!has_base(unit, note->base) || note->kind >= NOTE_KINDS)
        return false;
    if (note->kind == NOTE_LINK && (note->base < BASE_IMAGE || note->detail >= STORE_VARIANTS))
        return false;
    return note->kind > NOTE_LINK ||
           has_position(unit, note->position, note->kind == NOTE_LITERAL ? 8 : 4);
}

static bool exit_is_sound(const struct store_unit *unit, const struct store_exit *exit) {
    return has_base(unit, exit->base) && exit->variant < STORE_VARIANTS &&
           has_position(unit, exit->jump, 4) && has_position(unit, exit->number, 4) &&
           has_position(unit, exit->expected, 8) && has_position(unit, exit->other, 4) &&
           has_position(unit, exit->lookup, 1);
}

static bool unit_is_sound(const struct store_unit *unit, size_t room) {
    if (room < sizeof *unit || room < stored_size(unit) || unit->variant >= STORE_VARIANTS ||
        unit->image_count == 0 || unit->image_count > STORE_UNIT_IMAGES ||
        unit->line_count > STORE_UNIT_LINES || unit->note_count > STORE_UNIT_NOTES ||
        unit->exit_count > STORE_UNIT_EXITS || unit->sizes[0] % 8 != 0)
        return false;
    bool sound = true;
    for (uint32_t i = 0; i < STORE_STREAMS; i++)
        sound &= unit->sizes[i] <= STORE_STREAM_BYTES;
    for (uint32_t i = 0; i < unit->line_count; i++) {
        const struct store_line *line = &stored_lines(unit)[i];
        sound &= line->base >= BASE_IMAGE && has_base(unit, line->base) && line->starts != 0 &&
                 line->offset % STORE_LINE == 0;
    }
    for (uint32_t i = 0; i < unit->note_count; i++)
        sound &= note_is_sound(unit, &stored_notes(unit)[i]);
    for (uint32_t i = 0; i < unit->exit_count; i++)
        sound &= exit_is_sound(unit, &stored_exits(unit)[i]);
    return sound;
}

static bool header_is_sound(const struct store_header *entry, size_t size, struct store_id id) {
    return size >= sizeof *entry && size <= STORE_ENTRY_BYTES && entry->magic == STORE_MAGIC &&
           entry->version == STORE_VERSION && entry->size == size && entry->uid == id.uid &&
           entry->key == id.key && entry->program[STORE_PATH - 1] == '\0' &&
           entry->unit_count <= STORE_UNITS && entry->path_count <= STORE_PATHS &&
           entry->path_count * sizeof(struct store_path) <= size - sizeof *entry &&
           entry->checksum == checksum_of(entry);
}

bool entry_is_sound(const void *bytes, size_t size, struct store_id id) {
    const struct store_header *entry = bytes;
    if (!header_is_sound(entry, size, id))
        return false;
    for (uint32_t i = 0; i < entry->path_count; i++)
        if (entry_paths(entry)[i].frame_count - 1U >= STORE_FRAMES)
            return false;
    const uint8_t *end = (const uint8_t *)bytes + size;
    const struct store_unit *unit = entry_units(entry);
    for (uint32_t i = 0; i < entry->unit_count; i++, unit = stored_next(unit))
        if (!unit_is_sound(unit, (size_t)(end - (const uint8_t *)unit)))
            return false;
    return (const uint8_t *)unit == end;
}

int32_t entry_write(int32_t file, const struct store_header *entry) {
    struct rlimit limit = {0};
    sys_call(SYS_prlimit64, 0, RLIMIT_FSIZE, 0, (uint64_t)&limit, 0, 0);
    if (limit.rlim_cur < entry->size)
        return -EFBIG;
    const int64_t written = sys_call3(SYS_write, (uint64_t)file, (uint64_t)entry, entry->size);
    return written == entry->size ? 0 : written < 0 ? (int32_t)written : -ENOSPC;
}

int32_t entry_share(const struct store_header *entry) {
    const int32_t memory = (int32_t)sys_call3(SYS_memfd_create, (uint64_t) "sle-store",
                                              MFD_CLOEXEC | MFD_ALLOW_SEALING, 0);
    if (memory < 0)
        return memory;
    int32_t result = entry_write(memory, entry);
    if (result == 0)
        result = (int32_t)sys_call3(SYS_fcntl, (uint64_t)memory, F_ADD_SEALS,
                                    F_SEAL_SHRINK | F_SEAL_GROW | F_SEAL_WRITE | F_SEAL_SEAL);
    if (result == 0)
        return memory;
    sys_call3(SYS_close, (uint64_t)memory, 0, 0);
    return result;
}
