#include "stm/check.h"

#include "stm/ownership.h"

static inline bool has_changed(const uint64_t *entry, uint64_t address, uint64_t size) {
    if (size == 8)
        return entry[1] != bytes_get(address, 8);
    if (size == 4)
        return (uint32_t)entry[1] != bytes_get(address, 4);
    if (size == 1)
        return (uint8_t)entry[1] != bytes_get(address, 1);
    if (size < 8)
        return ((entry[1] ^ bytes_get(address, size)) & low_bits(8 * size)) != 0;
    uint64_t difference = 0;
    for (uint64_t done = 0; done + 8 < size; done += 8)
        difference |= entry[1 + done / 8] ^ bytes_get(address + done, 8);
    return (difference |
            (bytes_get((uint64_t)&entry[1] + size - 8, 8) ^ bytes_get(address + size - 8, 8))) != 0;
}

/* For any entry. The owner is looked up before the value, since its marks may go as soon as its
 * stores are made. The section itself changes its dead stack, and may have read it by a pointer. */
static ALWAYS_INLINE bool entry_is_clean(const uint64_t *entry, uint64_t lock, uint64_t lock_size) {
    const uint64_t address = entry_address(entry);
    const uint64_t size = entry_size(entry);
    return !ownership_may_be_foreign(cursor.section, address) &&
           address + size - 1 - lock >= lock_size + size - 1 &&
           (!has_changed(entry, address, size) ||
            (address >= cursor.stack_low && address + size <= cursor.floor));
}

/* Whether an entry is of a whole word, which is below all the marks, is not in the lock and has not
 * changed. The first comparison shows the first two. */
static ALWAYS_INLINE bool word_is_clean(const uint64_t *entry, uint64_t bound, uint64_t from_lock,
                                        uint64_t lock_reach) {
    const uint64_t header = entry[0];
    return likely(header < bound) && likely(header + from_lock >= lock_reach) &&
           likely(entry[1] == bytes_get(header, 8));
}

static ALWAYS_INLINE bool is_clean(const uint64_t *entry, uint64_t lock, uint64_t lock_size) {
    const uint64_t bound = load_acquire(&ownership_lowest);
    const uint64_t from_lock = 7 - lock;
    const uint64_t lock_reach = lock_size + 7;
    uint64_t *end = cursor.log;
    /* This header passes no bound, so it ends a run of words with no test of the entry's place. */
    *end = UINT64_MAX;
    for (;;) {
#pragma GCC unroll 4
        while (word_is_clean(entry, bound, from_lock, lock_reach))
            entry += 2;
        if (entry == end)
            return true;
        if (!entry_is_clean(entry, 7 - from_lock, lock_reach - 7))
            return false;
        entry += entry_words(entry_size(entry));
    }
}

bool check_is_clean(const struct section *section, uint64_t lock, uint64_t lock_size) {
    return is_clean(section->reads, lock, lock_size);
}

bool check_before_leaving(void) {
    const struct section *section = cursor.section;
    return cursor.log != section->reads && is_clean(section->reads, cursor.quick, cursor.lock_size);
}

bool check_reads_meet(const struct section *section, struct range range) {
    bool met = false;
    LOG_EACH(entry, section->reads, cursor.log) {
        met |= range_meets(range, entry_address(entry), entry_size(entry));
    }
    return met;
}
