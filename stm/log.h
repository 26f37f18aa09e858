/* The log of addresses and the bytes found there. A section that writes in place keeps in it what
 * it overwrote; a logged section keeps what it read. Translated code appends entries itself:
 *
 *   | size XOR 8: 8 bits | address: 56 bits |  then the bytes, in whole words
 *
 * So the header of the commonest entry, a whole word, is just its address. */
#pragma once

#include "stm/bytes.h"

#include <stdbool.h>

enum { LOG_SIZE_SHIFT = 56, LOG_LARGEST = 64, LOG_ENTRY_WORDS = 1 + LOG_LARGEST / 8 };

static inline uint64_t entry_address(const uint64_t *entry) {
    return *entry & low_bits(LOG_SIZE_SHIFT);
}

static inline uint64_t entry_size(const uint64_t *entry) {
    return (*entry >> LOG_SIZE_SHIFT) ^ 8;
}

static inline uint64_t entry_header(uint64_t address, uint64_t size) {
    return (address & low_bits(LOG_SIZE_SHIFT)) | (size ^ 8) << LOG_SIZE_SHIFT;
}

static inline uint64_t entry_words(uint64_t size) {
    return 1 + (size + 7) / 8;
}

#define LOG_EACH(entry, begin, end)                          \
    for (const uint64_t *(entry) = (begin); (entry) < (end); \
         (entry) += entry_words(entry_size(entry)))

/* Writes an entry with the bytes now in memory, and returns the end of it. */
uint64_t *log_append(uint64_t *end, uint64_t address, uint64_t size);

bool entry_is_current(const uint64_t *entry);

/* The first entry whose bytes are no longer in memory, or the end. */
const uint64_t *log_find_change(const uint64_t *entry, const uint64_t *end);

/* Drops the entries that repeat an earlier one's place, and returns the new end. */
uint64_t *log_compact(uint64_t *begin, const uint64_t *end);

/* Puts the bytes back, so that the oldest entry for each address wins. Consumes the log. Addresses
 * from `skip_low` up to `skip_high` are left alone. */
void log_undo(uint64_t *begin, const uint64_t *end, uint64_t skip_low, uint64_t skip_high);
