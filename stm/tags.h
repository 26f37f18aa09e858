/* Guesses which memory is private to a thread or only read, after chapter 6 of Roy, "Software lock
 * elision for x86 machine code". A guess is never relied on: see stm/regions.h.
 *
 * The logs of a large section show the stretches of memory that it uses densely. One that it writes
 * is private, and any other is shared and read-only. It becomes shared and written when a section
 * finds it changed or two threads write it. A tag belongs to the stretch and the section's call
 * path. Roy's belongs to an allocation site, which would need a wrapper round every malloc. */
#pragma once

#include "base/syscall.h"

enum tag { TAG_PRIVATE, TAG_SHARED_RO, TAG_SHARED_RW };

enum { TAG_USES = 4096 };

struct section;
struct regions;

/* Logs of fewer words than this are not worth studying. */
extern _Atomic uint32_t tags_least_log HIDDEN;

/* Tags a stretch. Private means to the calling thread. May be called at any time. */
void tags_hint(uint64_t address, uint64_t size, enum tag tag);

/* Studies the logs of a section that has ended and whose regions are closed. */
void tags_learn(struct section *section);

/* Drops the regions that have since been tagged as shared and written. */
void tags_catch_up(struct regions *regions);
