/* Which thread each stretch of stack and thread-local data belongs to.
 *
 * A section makes its stores to its own thread's memory without taking the lock, so another section
 * could find them half done, and unchanging for as long as it looks. That other one must notice:
 *
 *   1. A thread marks its memory in a table before it announces a section.
 *   2. Validation looks up each address that was read, and refuses one that has another's mark.
 *   3. The section that is refused sets the owner's `shared` bit. The owner reads that after it has
 *      announced, and from then on makes such stores under the real lock.
 *   4. The marks go only once the owner has been seen outside the section that it was in then.
 *
 * The table is hashed, so a mark means only that the exact ranges must be looked at. Each thread
 * adds a code to its entries: its number, the complement of that, and a 1 in a field that counts
 * the codes. No code has all its bits within another's, and nor has any sum. */
#pragma once

#include "stm/section.h"

enum { OWNERSHIP_SHIFT = 16, OWNERSHIP_ENTRIES = 1 << 16 };

extern _Atomic uint32_t *ownership_table HIDDEN;

/* No mark has ever been on an address below this. Most heaps lie below all stacks. */
extern _Atomic uint64_t ownership_lowest HIDDEN;

bool ownership_init(void);

/* For a thread's record as it starts, with its ranges set; and as the thread ends. */
void ownership_start(struct section *section, uint32_t slot);
void ownership_end(struct section *section);

/* Marks the caller's memory from `stack` upwards. Returns the lowest address that is covered. */
uint64_t ownership_mark(struct section *section, uint64_t stack);

static inline bool ownership_may_be_foreign(const struct section *section, uint64_t address) {
    return (load_acquire(&ownership_table[(uint32_t)address >> OWNERSHIP_SHIFT]) &
            section->foreign_bits) != 0;
}

/* Whether the owner has marks, and the range meets its memory. */
bool ownership_covers(const struct section *owner, uint64_t address, uint64_t size);

/* Points 3 and 4. The first is a full fence, and its result is for the second. */
uint64_t ownership_share(struct section *owner);
void ownership_unmark(struct section *owner, uint64_t shared);
