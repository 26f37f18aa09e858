#include "stm/logs.h"

#include "base/arena.h"
#include "stm/log.h"

static const struct {
    uint32_t read_words;
    uint32_t writes;
} sizes[LOGS_SIZES] = {
    {LOGS_FIRST_READ_WORDS, LOGS_FIRST_WRITES},
    {1 << 17, 1 << 12},
    {1 << 19, 1 << 14},
    {1 << 21, 1 << 16},
    {1 << 24, 1 << 21},
};

struct section_logs *logs_new(uint32_t size) {
    enum { STAGGER = 43 * 64 };
    const uint64_t read_words = sizes[size].read_words;
    const uint64_t writes = sizes[size].writes;
    const uint64_t reads_at = (sizeof(struct section_logs) + PAGE - 1) / PAGE * PAGE;
    const uint64_t room_at = reads_at + 8 * read_words + STAGGER;
    const uint64_t bytes = room_at + buffer_room(writes);
    struct section_logs *logs = sys_arena(bytes);
    if (logs == NULL)
        return NULL;
    sys_advise(logs, bytes, MADV_DONTDUMP);
    logs->reads = (uint64_t *)((uint8_t *)logs + reads_at);
    logs->read_words = read_words;
    logs->bytes = bytes;
    logs->size = size;
    buffer_init(&logs->buffer, writes, (uint8_t *)logs + room_at);
    return logs;
}

void logs_free(struct section_logs *logs) {
    sys_unmap(logs, logs->bytes);
}

enum { RECENT = 127, NOVEL_SHARE = 8 };

static uint64_t is_novel(uint32_t recent[RECENT], uint64_t header) {
    const bool novel = recent[header % RECENT] != (uint32_t)header;
    recent[header % RECENT] = (uint32_t)header;
    return novel;
}

bool logs_are_outgrown(const struct section_logs *logs) {
    if (logs_are_small(logs))
        return true;
    uint32_t recent[RECENT];
    for (size_t i = 0; i < RECENT; i++)
        recent[i] = 0;
    uint64_t reads = 0;
    uint64_t writes = 0;
    LOG_EACH(entry, logs->reads, cursor.log) {
        reads += is_novel(recent, *entry) * entry_words(entry_size(entry));
    }
    BUFFER_EACH(write, &logs->buffer) {
        writes += is_novel(recent, *write);
    }
    return !logs_are_large(logs) && (reads > logs->read_words / NOVEL_SHARE ||
                                     writes > sizes[logs->size].writes / NOVEL_SHARE);
}
