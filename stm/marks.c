#include "stm/marks.h"

/* Translated code checks a few bytes at once, and may run past the end. */
enum { OVERHANG = LOG_LARGEST };

enum { UNMARKED = 0, MARKED = 1, GUESSED = MARKED | 2 };

enum {
    FIELD = 4096,     /* marks in which a stride is looked for */
    WITNESSES = 6,    /* that must agree on it */
    LEAST_STRIDE = 8, /* as heap blocks agree on 4 by themselves */
};

uint8_t *marks_new(void) {
    uint8_t *marks = sys_arena(MARKS_BYTES + OVERHANG);
    for (uint32_t i = 0; marks != NULL && i < OVERHANG; i++)
        marks[MARKS_BYTES + i] = MARKED;
    return marks;
}

void marks_free(uint8_t *marks) {
    sys_unmap(marks, MARKS_BYTES + OVERHANG);
}

#define EACH_GRAIN(index, low, high) \
    for (uint64_t(index) = (low) / MARKS_GRAIN; (index) <= ((high)-1) / MARKS_GRAIN; (index)++)

static uint64_t common_divisor(uint64_t first, uint64_t second) {
    while (second != 0) {
        const uint64_t rest = first % second;
        first = second;
        second = rest;
    }
    return first;
}

/* Each new mark costs a trip through the lock. Objects of one type tend to lie at a fixed stride,
 * so the gaps between counters that agree on one are filled in. A counter covers `width` marks. */
static void guess(uint8_t *field, uint64_t width) {
    uint64_t first = 0;
    uint64_t last = 0;
    uint64_t stride = 0;
    uint32_t count = 0;
    for (uint64_t i = 0; i < FIELD && (count < 2 || stride >= LEAST_STRIDE); i++) {
        if (i % 8 == 0 && bytes_get((uint64_t)&field[i], 8) == 0) {
            i += 7;
        } else if (field[i] == MARKED) {
            first = count++ == 0 ? i : first;
            stride = common_divisor(stride, i - first);
            last = i;
            i += width - 1;
        }
    }
    /* Guesses that readers have since removed are not made again at every turn. */
    if (count < WITNESSES || count > 4 * WITNESSES || stride < LEAST_STRIDE)
        return;
    for (uint64_t i = first; i < last; i += stride)
        for (uint64_t j = i; j < i + width; j++)
            field[j] = field[j] == UNMARKED ? GUESSED : field[j];
}

void marks_set(uint8_t *marks, struct range range) {
    EACH_GRAIN(i, range.low, range.high) {
        marks[i % MARKS_BYTES] = MARKED;
    }
    guess(&marks[range.low / MARKS_GRAIN % MARKS_BYTES / FIELD * FIELD],
          (range.high - range.low + MARKS_GRAIN - 1) / MARKS_GRAIN);
}

void marks_clear(uint8_t *marks, struct range range, bool only_guesses) {
    EACH_GRAIN(i, range.low, range.high) {
        uint8_t *mark = &marks[i % MARKS_BYTES];
        if (*mark == GUESSED || (*mark == MARKED && !only_guesses))
            *mark = UNMARKED;
    }
}

void marks_guard(struct section *section, uint64_t address, uint64_t size) {
    EACH_GRAIN(i, address, address + size) {
        if (cursor.marks[i % MARKS_BYTES] != 0) {
            section->lesson = (struct lesson){{address, address + size}, false};
            section_abort(REASON_ATOMIC);
        }
    }
}

uint64_t marks_add(struct section *section, uint64_t address, uint32_t size, enum reason reason) {
    if (address % size != 0 || section->add_count == SECTION_ADDS)
        section_abort(reason);
    __asm__ volatile("prefetchw (%0)" ::"r"(address));
    const uint8_t *marks = cursor.marks;
    const uint64_t index = address / MARKS_GRAIN % MARKS_BYTES;
    if (unlikely(marks == NULL || (marks[index] & marks[index + size / 8]) == 0)) {
        section->lesson = (struct lesson){{address, address + size}, true};
        section_abort(marks != NULL ? REASON_NEW_PATH : reason);
    }
    struct add *add = &section->adds[section->add_count++];
    *add = (struct add){address, size, 0};
    cursor.quick = 0;
    return (uint64_t)&add->value;
}

void marks_commit(struct section *section) {
    const struct add *end = &section->adds[section->add_count];
    for (const struct add *add = &section->adds[1]; add < end; add++)
        bytes_probe(add->address);
    for (const struct add *add = section->adds; add < end; add++)
        bytes_add_atomically(add->address, add->size, add->value);
}
