#include "stm/marks.h"

#include "base/arena.h"
#include "stm/check.h"

/* Translated code checks a few bytes at once, and may run past the end. */
enum { OVERHANG = LOG_LARGEST };

enum { UNMARKED = 0, MARKED = 1, GUESSED = MARKED | 2, CONTINUED = MARKED | 4 };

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

static uint32_t common_divisor(uint32_t first, uint32_t second) {
    while (second != 0) {
        const uint32_t rest = first % second;
        first = second;
        second = rest;
    }
    return first;
}

/* Returns the distance that all the counters of a field share with the one at `newest`, or 0. */
static uint32_t find_stride(const uint8_t *field, uint32_t newest) {
    uint32_t stride = 0;
    uint32_t count = 0;
    for (uint32_t at = 0; at < FIELD; at += 8) {
        const uint64_t word = bytes_get((uint64_t)&field[at], 8);
        uint64_t starts = word & ~(word >> 1 | word >> 2) & UINT64_C(0x0101010101010101);
        for (; starts != 0; starts &= starts - 1) {
            const uint32_t start = at + (uint32_t)__builtin_ctzll(starts) / 8;
            stride = common_divisor(stride, start > newest ? start - newest : newest - start);
            /* Guesses that readers have removed are not made again for ever. */
            if ((stride != 0 && stride < LEAST_STRIDE) || ++count > 2 * WITNESSES)
                return 0;
        }
    }
    return count >= WITNESSES ? stride : 0;
}

/* Each new mark costs a trip through the lock. Objects of one type tend to lie at a fixed stride,
 * so once a few counters agree on one, the rest of their field is guessed. */
void marks_set(uint8_t *marks, struct range range) {
    const uint64_t index = range.low / MARKS_GRAIN % MARKS_BYTES;
    const bool wide = range.high - range.low > MARKS_GRAIN;
    uint8_t *field = &marks[index / FIELD * FIELD];
    marks[index] = MARKED;
    if (wide)
        marks[index + 1] = CONTINUED;
    const uint32_t stride = find_stride(field, index % FIELD);
    for (uint64_t i = stride != 0 ? index % FIELD % stride : FIELD; i + wide < FIELD; i += stride) {
        field[i] = field[i] == UNMARKED ? GUESSED : field[i];
        field[i + wide] = field[i + wide] == UNMARKED ? GUESSED : field[i + wide];
    }
}

void marks_clear(uint8_t *marks, struct range range, bool only_guesses) {
    EACH_GRAIN(i, range.low, range.high) {
        uint8_t *mark = &marks[i % MARKS_BYTES];
        if (*mark == GUESSED || (*mark != UNMARKED && !only_guesses))
            *mark = UNMARKED;
    }
}

void marks_guard(struct section *section, uint64_t address, uint64_t size) {
    EACH_GRAIN(i, address, address + size) {
        if (cursor.marks[i % MARKS_BYTES] != 0) {
            section->counting.request = (struct mark_request){{address, address + size}, false};
            section_abort(REASON_ATOMIC);
        }
    }
}

static inline void demand_mark(struct section *section, uint64_t address, uint64_t size,
                               enum reason reason) {
    const uint8_t *marks = cursor.marks;
    const uint64_t index = address / MARKS_GRAIN % MARKS_BYTES;
    if (unlikely(marks == NULL || (marks[index] & marks[index + size / 8]) == 0)) {
        section->counting.request = (struct mark_request){{address, address + size}, true};
        section_abort(marks != NULL ? REASON_NEW_PATH : reason);
    }
}

uint64_t marks_add(struct section *section, uint64_t address, uint32_t size, enum reason reason) {
    if (address % size != 0 || section->counting.count == SECTION_ADDS)
        section_abort(reason);
    __asm__ volatile("prefetchw (%0)" ::"r"(address));
    demand_mark(section, address, size, reason);
    struct add *add = &section->counting.adds[section->counting.count++];
    *add = (struct add){address, size, 0};
    cursor.quick = 0;
    return (uint64_t)&add->value;
}

void marks_commit(struct section *section) {
    const struct add *end = &section->counting.adds[section->counting.count];
    for (const struct add *add = &section->counting.adds[1]; add < end; add++)
        bytes_probe(add->address);
    for (const struct add *add = section->counting.adds; add < end; add++)
        bytes_add_atomically(add->address, add->size, add->value);
}

static bool is_add(const uint64_t *write) {
    return write_kind(write) == WRITE_ADD || write_kind(write) == WRITE_ATOMIC_ADD;
}

/* Most reads are of a whole, aligned word, which has two marks. */
static void guard_reads(struct section *section) {
    const uint64_t marks = (uint64_t)cursor.marks;
    const uint64_t odd = ~low_bits(LOG_SIZE_SHIFT) | 7;
    for (const uint64_t *entry = section->reads, *end = cursor.log; entry < end;) {
        if (likely((*entry & odd) == 0) &&
            likely(bytes_get(marks + *entry / MARKS_GRAIN % MARKS_BYTES, 2) == 0)) {
            entry += 2;
        } else {
            marks_guard(section, entry_address(entry), entry_size(entry));
            entry += entry_words(entry_size(entry));
        }
    }
}

bool marks_admit_logs(struct section *section) {
    const struct buffer *buffer = &section->logs->buffer;
    BUFFER_EACH(write, buffer) {
        const struct range word = {write_address(write), write_address(write) + write_size(write)};
        /* Marking a word that the section also reads would only make it fail. */
        const bool counts =
            is_add(write) && (cursor.marks[word.low / MARKS_GRAIN % MARKS_BYTES] != UNMARKED ||
                              !check_reads_meet(section, word));
        if (!counts && section_is_shared(section, word.low, word.high - word.low))
            return false;
    }
    guard_reads(section);
    BUFFER_EACH(write, buffer) {
        if (!section_is_shared(section, write_address(write), write_size(write)))
            continue;
        demand_mark(section, write_address(write), write_size(write), REASON_STORE);
        *write = write_header(write_address(write), WRITE_ATOMIC_ADD, write_bytes(write));
    }
    return true;
}
