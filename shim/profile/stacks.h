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

/* The key of the path of the running lock call, whose return address is at `slot`. The recorder has
 * been told of it, unless it is 0. */
uint64_t stacks_find(struct stack_cache *cache, const uint64_t *slot);

/* Tells the recorder of the image that holds the address, if there is one. Returns the bounds of a
 * stretch of addresses that need not be asked about again. */
struct bounds {
    uint64_t low;
    uint64_t high;
} stacks_announce(uint64_t address);
