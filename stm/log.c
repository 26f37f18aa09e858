#include "stm/log.h"

#include "base/syscall.h"

uint64_t *log_append(uint64_t *end, uint64_t address, uint64_t size) {
    *end++ = entry_header(address, size);
    for (uint64_t done = 0; done < size; done += 8)
        *end++ = bytes_get(address + done, min_u64(size - done, 8));
    return end;
}

bool entry_is_current(const uint64_t *entry) {
    const uint64_t address = entry_address(entry);
    const uint64_t size = entry_size(entry);
    for (uint64_t done = 0; done < size; done += 8) {
        const uint64_t piece = min_u64(size - done, 8);
        if (((entry[1 + done / 8] ^ bytes_get(address + done, piece)) & low_bits(8 * piece)) != 0)
            return false;
    }
    return true;
}

/* Sizes come in no order that the CPU could predict, so all up to a word are treated alike. */
const uint64_t *log_find_change(const uint64_t *entry, const uint64_t *end) {
    while (entry < end) {
        const uint64_t address = entry_address(entry);
        const uint64_t size = entry_size(entry);
        if (likely(size + address % 8 <= 8)) {
            const uint64_t now =
                *(const volatile uint64_t *)(address & ~UINT64_C(7)) >> (8 * address % 64);
            if (unlikely((now ^ entry[1]) << ((64 - 8 * size) % 64) != 0))
                break;
            entry += 2;
        } else if (entry_is_current(entry)) {
            entry += entry_words(size);
        } else {
            break;
        }
    }
    return entry;
}

uint64_t *log_compact(uint64_t *begin, const uint64_t *end) {
    /* Direct-mapped, so a collision only leaves a harmless repeat. */
    enum { RECENT = 31 };
    uint64_t recent[RECENT];
    for (size_t i = 0; i < RECENT; i++)
        recent[i] = 0;
    uint64_t *kept = begin;
    for (const uint64_t *entry = begin; entry < end;) {
        const uint64_t header = *entry;
        const uint64_t words = entry_words(entry_size(entry));
        if (recent[header % RECENT] != header) {
            recent[header % RECENT] = header;
            bytes_copy((uint64_t)kept, (uint64_t)entry, 8 * words);
            kept += words;
        }
        entry += words;
    }
    return kept;
}

void log_undo(uint64_t *begin, const uint64_t *end, uint64_t skip_low, uint64_t skip_high) {
    /* Entries vary in length. Moving each header behind its bytes lets the log be
     * read backwards. */
    uint64_t *at = begin;
    while (at < end) {
        const uint64_t header = *at;
        const uint64_t data_words = entry_words(entry_size(at)) - 1;
        bytes_copy((uint64_t)at, (uint64_t)(at + 1), 8 * data_words);
        at += data_words;
        *at++ = header;
    }
    while (at > begin) {
        const uint64_t *header = at - 1;
        at -= entry_words(entry_size(header));
        const uint64_t low = entry_address(header);
        const uint64_t high = low + entry_size(header);
        const uint64_t below = min_u64(high, max_u64(low, skip_low));
        const uint64_t above = max_u64(below, min_u64(high, skip_high));
        bytes_copy(low, (uint64_t)at, below - low);
        bytes_copy(above, (uint64_t)at + (above - low), high - above);
    }
}
