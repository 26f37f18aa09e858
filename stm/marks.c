#include "stm/marks.h"

struct marks *marks_new(void) {
    struct marks *marks = sys_arena(sizeof *marks);
    /* For a read that lies across the place where addresses wrap. */
    if (marks != NULL)
        bytes_put((uint64_t)&marks->bits[MARKS_BYTES], 4, UINT32_MAX);
    return marks;
}

void marks_free(struct marks *marks) {
    sys_unmap(marks, sizeof *marks);
}

static inline uint32_t marks_of(const struct marks *marks, const uint64_t *entry) {
    const uint32_t address = (uint32_t)*entry;
    const uint32_t first = (address >> MARKS_GRAIN) % 8;
    const uint32_t last =
        (address % (1 << MARKS_SHIFT) + (uint32_t)entry_size(entry) - 1) >> MARKS_GRAIN;
    const uint64_t place = (uint64_t)&marks->bits[(address >> MARKS_SHIFT) % MARKS_BYTES];
    return (uint32_t)bytes_get(place, 4) & ((2U << last) - (1U << first));
}

bool marks_meet_log(const struct marks *marks, const uint64_t *begin, const uint64_t *end) {
    uint32_t met = 0;
    for (const uint64_t *entry = begin; entry < end; entry += 2) {
        met |= marks_of(marks, entry);
        /* A branch, so that the next entry's place does not wait for this one's size. */
        if (unlikely(entry_size(entry) > 8)) {
            __asm__ volatile("");
            entry += entry_words(entry_size(entry)) - 2;
        }
    }
    return met != 0;
}

void marks_clear_log(struct marks *marks, const uint64_t *begin, const uint64_t *end) {
    LOG_EACH(entry, begin, end) {
        uint64_t index = (entry_address(entry) >> MARKS_SHIFT) % MARKS_BYTES;
        for (uint32_t met = marks_of(marks, entry); met != 0 && index < MARKS_BYTES; met >>= 8)
            atomic_fetch_and(&marks->bits[index++], (uint8_t)~met);
    }
}
