/* The call stacks of lock calls, and the images that they run through. */
#pragma once

#include "shm/ring.h"

/* A stack that has been unwound. It is known again by the words that hold its return addresses. */
struct known_stack {
    const uint64_t *slot; /* of the first */
    uint64_t key;
    uint32_t depth;
    uint16_t words_up[RING_FRAMES];
    uint64_t frames[RING_FRAMES];
};

enum { STACK_SETS = 32, STACK_WAYS = 8 };

/* One thread's. */
struct stack_cache {
    uint8_t filled[STACK_SETS]; /* counts on past STACK_WAYS, to choose the next to go */
    struct known_stack stacks[STACK_SETS][STACK_WAYS];
};

/* At the start of a profile. */
void stacks_begin(void);

/* The stack of the running lock call, whose return address is at `slot`. Null if the recorder could
 * not be told of it. A later call may put another stack in its place. */
const struct known_stack *stacks_find(struct stack_cache *cache, const uint64_t *slot);

/* For the running unlock call, whose return address is at `slot`: 1 + the index of the innermost
 * frame of its lock call's stack that is still there. 0 if there is none, or `key` is stale. */
uint32_t stacks_find_site(const struct known_stack *stack, uint64_t key, const uint64_t *slot);

/* Tells the recorder of the image that holds the address, if there is one. Returns the bounds of a
 * stretch of addresses that need not be asked about again. */
struct bounds {
    uint64_t low;
    uint64_t high;
} stacks_announce(uint64_t address);
