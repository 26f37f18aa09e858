/* The code cache: its memory, its index of blocks, and the links between them. A block is a unit of
 * translated code once it is installed. One thread at a time changes the cache, while others run
 * it.
 *
 * The memory is mapped twice, once to run and once to write, so that no mapping allows both. It
 * starts with a hash table for each variant, in which an indirect transfer looks up its target,
 * held in r11. Each bucket leads to a chain of block headers:
 *
 *   header: cmp r11, [pc]; jne next header, or the variant's miss stub; restore r10 and r11
 *   head:   the block's code, where direct jumps enter */
#pragma once

#include "pic/cache/variant.h"
#include "pic/emit/emit.h"
#include "shm/reason.h"

enum {
    CACHE_BYTES = 2 << 20,
    CACHE_BLOCKS = 1 << 13,
    CACHE_EXITS = 1 << 15,
    HEADER_BYTES = 31,
    HEADER_LINK = 9, /* the offset of the jne's displacement */
};

struct block_entry {
    uint64_t pc;
    uint32_t head;
    uint16_t next; /* 1 + the index of the next in its bucket, or 0 */
    uint8_t variant;
    bool listed; /* it is in its variant's table */
};

/* A jump out of a block whose target had no translation yet. The offsets are in the cache. */
struct exit {
    uint64_t pc; /* 0 for an indirect transfer, which caches its first target inline */
    enum variant variant;
    uint32_t jump;
    uint32_t expected; /* indirect: the literal that holds that target */
    uint32_t other;    /* indirect: the jump taken for other targets */
    uint32_t lookup;   /* indirect: where that should go once the literal is set */
};

/* Code that all units share. */
struct stubs {
    uint32_t abort;              /* jumps to trampoline_abort */
    uint32_t stop[REASON_COUNT]; /* aborts for one reason */
    uint32_t miss[VARIANT_COUNT];
};

extern struct stubs stubs HIDDEN;

bool cache_map(void);

/* Empties the cache. Uses the emitter for the stubs. */
void cache_reset(struct emitter *out);

bool cache_holds(uint64_t address);
uint64_t cache_address(uint32_t offset);

struct block_entry *cache_find(uint64_t pc, enum variant variant);

/* Null if no block has its head at that offset. */
const struct block_entry *cache_find_head(uint32_t head);

/* The number that the next exit will get, and an exit by its number. */
uint32_t cache_next_exit(void);
struct exit *cache_exit(uint32_t number);

/* Installs a unit and reserves numbers for its exits. Returns null if the cache is full. */
struct block_entry *cache_add(struct emitter *out, uint64_t pc, enum variant variant, label head,
                              uint32_t exit_count);

/* Lets indirect transfers reach the block. */
void cache_list(struct block_entry *block);

/* Patches the displacement at offset `jump` to lead to offset `target`. Other threads may be
 * running it. */
void cache_redirect(uint32_t jump, uint32_t target);
void cache_set_literal(uint32_t literal, uint64_t value);
