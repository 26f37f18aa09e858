/* The persistent side of the code cache: an index of the stored units that this process may load.
 * They come from an entry of the store (store/format.h), or from this process's own translations. A
 * unit is loaded at the moment when it would otherwise be translated, so a path that is new to the
 * process still starts on the real lock.
 *
 * Unless a function says otherwise, call it under pic_hold(). */
#pragma once

#include "pic/lower/unit.h"
#include "store/format.h"

/* Turns loading and recording off until persist_open(). For pic_init(). */
void persist_reset(void);

/* Puts off all translation until persist_open(). Call it straight after pic_init(). */
void persist_await(void);

/* Whether persist_open() is still awaited, and how many units have been recorded. Any thread may
 * call these two. */
bool persist_is_awaited(void);
uint32_t persist_additions(void);

/* Starts a new index with the units of `entry`, which may be null. The entry must have passed
 * entry_is_sound(), and must stay mapped. */
void persist_open(const struct store_header *entry);

/* Loads a stored unit, and those that it jumps to directly. Null if none fits this process.
 * `loaded` is called for each, while the emitter still describes it. */
struct block_entry *persist_load(struct emitter *out, uint64_t pc, enum variant variant,
                                 void (*loaded)(uint64_t pc));

/* Calls translate(). After persist_open(), it also records the result for the store. */
struct block_entry *persist_translate(struct unit *unit, uint64_t pc, enum variant variant);

/* Appends the units that are worth keeping to an entry, which has room for STORE_ENTRY_BYTES. */
void persist_write(struct store_header *entry);
