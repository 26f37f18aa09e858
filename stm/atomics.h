/* The two kinds of atomic instruction that a logged section may put off until its commit. The
 * commit excludes the lock's other sections, but not atomics and loads outside the lock.
 *
 * An add whose result is unused, as when a reference is taken or a hit is counted:
 *
 *   1. It is made once, atomically, and only by a section that commits. The section never reads
 *      the word after it, so nothing depends on the value that the add finds.
 *   2. Whatever kept the object alive at the instruction was read under the lock. It is validated,
 *      and the lock is held until after the add.
 *   3. The instruction is also a fence. Earlier stores come first because the buffer is applied in
 *      order, and later stores likewise. Later loads are the trouble: they have been made early.
 *   4. So a section that loads anything but its own frames after an add takes the real lock. Under
 *      `--safety fast` nothing that it loads changes outside the lock, and it need not.
 *   5. A reference whose count is compared with -1, and only in order to trap, is such an add while
 *      the count is above 0. The commit makes it first, by a compare-and-swap that checks that
 *      again. So it must be the section's first store to shared memory.
 *
 * A claim is an exchange or a compare-and-swap that a plain store later undoes, as when a program
 * takes and releases a spinlock of its own. It is the silent store of Olszewski, Cutler and
 * Steffan:
 *
 *   6. The word ends as it began, so sections that claim it do not conflict.
 *   7. Other threads may use that spinlock alone, so the commit takes it for real, validates every
 *      read again, and releases it with the section's own store. To them the section is one short
 *      hold. Until then it may see their work half done, so it must be sandboxed.
 *   8. A release by an atomic instruction may be looking for waiters, and is refused.
 *   9. If 7 finds a change, the spinlock has been held for nothing. A thread that only tries it
 *      could tell, so claims are for `--safety fast`. */
#pragma once

#include "stm/section.h"

/* The barriers. They return where the instruction should work. */
uint64_t atomics_add(struct section *section, uint64_t address, uint32_t size);
uint64_t atomics_claim(struct section *section, uint64_t address, uint32_t size, uint64_t seen);

/* Comes before the barrier of a reference, in a section of any kind. */
void atomics_check_reference(struct section *section, uint64_t address);

/* Aborts the section unless its atomics are of these kinds. `unchecked` is for `--safety fast`. */
void atomics_vet(struct section *section, bool unchecked);

/* Does 5 and 7 for a section that is valid and holds its locks, or aborts it. Nothing may abort the
 * section once this has returned. */
void atomics_perform(struct section *section, const struct exemptions *locks);

/* Takes back what atomics_perform() had done when it aborted. */
void atomics_take_back(struct section *section);
