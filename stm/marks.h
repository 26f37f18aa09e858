/* Counters: the words that sections of one lock add to while they run side by side. A
 * table has a byte for every four bytes of memory, which is not zero if they are a counter.
 * Addresses wrap round, so a mark may be another word's, which only costs the lock.
 *
 * Why such sections give the results that the lock would:
 *
 *   1. Marks change only while the lock is held and drained, so all running sections see the same.
 *   2. Each load is checked first, and a section that would read a counter takes the lock instead.
 *      So nothing that a section reads changes while it runs, and none sees an add, even its own.
 *   3. An add must be blind: nothing uses the value or the flags that it leaves. Its word must be
 *      marked. Such adds commute, so every order of the sections has the same outcome.
 *   4. The adds are put off until the section cannot abort, and are made atomically while it is
 *      still announced. So a holder finds them all done, and whatever was keeping their objects
 *      alive is still there.
 *
 * A section that runs in place checks each load and add as it comes to it. A logged one checks its
 * logs as it ends. stm/atomics.h says what follows from an atomic add's being a fence. */
#pragma once

#include "stm/section.h"

enum { MARKS_GRAIN = 4, MARKS_REACH = 1 << 29, MARKS_BYTES = MARKS_REACH / MARKS_GRAIN };

/* Null if there is no memory. */
uint8_t *marks_new(void);
void marks_free(uint8_t *marks);

/* The caller holds the lock and has drained it. Setting a counter's mark may guess at others. */
void marks_set(uint8_t *marks, struct range range);
void marks_clear(uint8_t *marks, struct range range, bool only_guesses);

/* The barriers, which use cursor.marks. If they abort the section, they leave a request in it. */
void marks_guard(struct section *section, uint64_t address, uint64_t size);
/* Returns where the instruction should add. If it cannot, or there are no marks,
 * `reason` is why. */
uint64_t marks_add(struct section *section, uint64_t address, uint32_t size, enum reason reason);

/* Faults, having changed nothing, or else makes the adds. */
void marks_commit(struct section *section);

/* For a logged section: returns whether its only stores to shared memory are such adds, which it
 * then makes atomic. Like the barriers it aborts if an add's word is not marked, or a read's is. */
bool marks_admit_logs(struct section *section);
