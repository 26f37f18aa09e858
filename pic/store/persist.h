/* Stored units that this process may load: those of an entry, and those that it has translated
 * itself. A unit is loaded at the moment when it would otherwise be translated, so a path that is
 * new to the process still starts on the real lock.
 *
 * Unless a function says otherwise, the caller holds the translator. */
#pragma once

#include "pic/lower/unit.h"
#include "store/format.h"

/* There is no shelf from now on. For pic_init(). */
void persist_reset(void);

/* Puts off all translation until persist_open(). Call it straight after pic_init(). */
void persist_await(void);

/* Any thread may ask these two. */
bool persist_is_awaited(void);
uint32_t persist_additions(void);

/* Starts afresh from an entry, which is sound or null and stays where it is. */
void persist_open(const struct store_header *entry);

/* Null if no stored unit fits. `loaded` is called as each unit leaves the emitter. */
struct block_entry *persist_load(struct emitter *out, uint64_t pc, enum variant variant,
                                 void (*loaded)(uint64_t pc));

/* Calls translate(), and keeps the result if the shelf is open. */
struct block_entry *persist_translate(struct unit *unit, uint64_t pc, enum variant variant);

/* Appends the units that are worth keeping to an entry, which has room for STORE_ENTRY_BYTES. */
void persist_write(struct store_header *entry);
