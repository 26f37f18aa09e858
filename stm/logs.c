#include "stm/logs.h"

#include "stm/log.h"

struct section_logs *logs_new(bool large) {
    enum { STAGGER = 43 * 64 };
    const uint64_t read_words = large ? LARGE_READ_WORDS : LOGS_READ_WORDS;
    const uint64_t writes = large ? LARGE_WRITES : LOGS_WRITES;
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
    return !logs_are_large(logs) &&
           (reads > LOGS_READ_WORDS / NOVEL_SHARE || writes > LOGS_WRITES / NOVEL_SHARE);
}
