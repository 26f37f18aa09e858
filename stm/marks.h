/* The words that sections of one lock add to without taking it, as one bit for every four bytes.
 * Addresses wrap round, so a mark may be another word's; that only costs the lock.
 *
 * A counting section runs announced, so nobody holds the lock meanwhile. It may commit without the
 * lock if all its shared writes are blind adds. Why such sections are serialisable:
 *
 *   1. It marks the words that it adds to. Then it checks that nothing it has read is marked, and
 *      only then makes the adds, each atomically.
 *   2. Let a section take effect as it starts that check. If T adds to a word that S read, then S
 *      found the word unmarked, so T's check began later, and S is rightly without that add.
 *   3. Adds commute, and no section that passes the check has seen any of them.
 *   4. A section that fails the check takes the lock, drains it and is validated by value. Until
 *      then it may see adds half made, so it is sandboxed. Only such a holder clears marks. */
#pragma once

#include "stm/bytes.h"
#include "stm/log.h"
#include "stm/sys.h"

enum { MARKS_BYTES = 1 << 25, MARKS_GRAIN = 2, MARKS_SPAN = 8 << MARKS_GRAIN };

struct marks {
    _Atomic uint8_t bits[MARKS_BYTES + 4];
    uint32_t masks[LOG_LARGEST + 1][MARKS_SPAN]; /* a read's bits, by its size and its offset */
};

/* Null if there is no memory. */
struct marks *marks_new(void);
void marks_free(struct marks *marks);

/* The operand is aligned and has at most 8 bytes. A new mark is a full fence, and so comes before
 * the check that follows it. */
static inline void marks_set(struct marks *marks, uint64_t address, uint64_t size) {
    _Atomic uint8_t *byte = &marks->bits[address / MARKS_SPAN % MARKS_BYTES];
    const uint8_t bits = (uint8_t)((size == 8 ? 3 : 1) << (address >> MARKS_GRAIN) % 8);
    if (unlikely((load_acquire(byte) & bits) != bits))
        atomic_fetch_or(byte, bits);
}

/* Whether any entry of the log reads a marked word. */
bool marks_meet_log(const struct marks *marks, const uint64_t *begin, const uint64_t *end);

/* The caller holds the lock and has drained it. */
void marks_clear_log(struct marks *marks, const uint64_t *begin, const uint64_t *end);
