#include "stm/marks.h"

struct marks *marks_new(void) {
    struct marks *marks = sys_arena(sizeof *marks);
    if (marks == NULL)
        return NULL;
    /* For a read that lies across the place where addresses wrap. */
    bytes_put((uint64_t)&marks->bits[MARKS_BYTES], 4, UINT32_MAX);
    for (uint32_t size = 1; size <= LOG_LARGEST; size++)
        for (uint32_t offset = 0; offset < MARKS_SPAN; offset++)
            marks->masks[size][offset] = (2U << ((offset + size - 1) >> MARKS_GRAIN)) - (1U << (offset >> MARKS_GRAIN));
    return marks;
}

void marks_free(struct marks *marks) {
    sys_unmap(marks, sizeof *marks);
}

static inline uint32_t marks_of(const struct marks *marks, uint64_t address, uint64_t size) {
    return *(const loose32 *)(uint64_t)&marks->bits[address / MARKS_SPAN % MARKS_BYTES] &
           marks->masks[size][address % MARKS_SPAN];
}

bool marks_meet_log(const struct marks *marks, const uint64_t *begin, const uint64_t *end) {
    uint32_t met = 0;
    for (const uint64_t *entry = begin; entry < end; entry += 2) {
        const uint64_t size = entry_size(entry);
        met |= marks_of(marks, (uint32_t)*entry, size);
        /* A branch, so that the next entry's place does not wait for this one's size. */
        if (unlikely(size > 8)) {
            __asm__ volatile("");
            entry += entry_words(size) - 2;
        }
    }
    return met != 0;
}

void marks_clear_log(struct marks *marks, const uint64_t *begin, const uint64_t *end) {
    LOG_EACH(entry, begin, end) {
        uint64_t index = entry_address(entry) / MARKS_SPAN % MARKS_BYTES;
        for (uint32_t met = marks_of(marks, entry_address(entry), entry_size(entry)); met != 0 && index < MARKS_BYTES; met >>= 8)
            atomic_fetch_and(&marks->bits[index++], (uint8_t)~met);
    }
}
