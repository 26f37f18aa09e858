/* The check that ends an announced, logged section. Why such a section gives a result that the real
 * lock could have given:
 *
 *   1. Each load is made once, and the instruction gets the bytes that are logged. So if all
 *      of them are in memory at one instant, running the whole section then would do the same.
 *   2. At its unlock the section loads them again, in order, and finds them unchanged. The start of
 *      that pass is its instant. No holder runs while it is announced (stm/presence.h), so the pass
 *      fails only for data that changes outside the lock, such as an atomic pointer.
 *   3. Instants lie between their lock call and their unlock, so they order the sections as a real
 *      lock could have. A thread that has changed something and then passed through the lock knows
 *      that every section which still takes effect has seen the change.
 *   4. Until its instant a section has done nothing. Its stores are buffered, and a restart puts
 *      back only frames that it had left (stm/frames.h).
 *   5. Its stores to its own thread's memory follow without the lock, and no other section can use
 *      what it finds there (stm/ownership.h). Other stores are made under the real lock.
 *   6. A section that will fail may meanwhile read memory that has been freed. It comes to no harm,
 *      as point 5 of stm/engine.h shows.
 *   7. The lock looks free all along, so a section that has read the lock itself is refused.
 *
 * docs/transparency.md gives the three cases in which 2 and 5 are not one instant. */
#pragma once

#include "stm/section.h"

/* The quick form of the check, for a section with one lock. False means only that the exact form
 * must decide. */
bool check_is_clean(const struct section *section, uint64_t lock, uint64_t lock_size);

/* The same for the calling thread and cursor.quick, for pic/cache/trampolines.S. It also leaves a
 * section that has read nothing to the exact form. */
bool check_before_leaving(void);

/* Whether any read meets the range. */
bool check_reads_meet(const struct section *section, struct range range);
