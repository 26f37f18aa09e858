/* What the harness asks of a write-heavy program. */
#pragma once

#include <stdbool.h>

#include "common.h"

struct worker {
    _Alignas(CACHE_LINE) uint64_t seed;
    unsigned index;
    unsigned work;   /* Rounds of deliberate() in each section. */
    uint64_t ledger; /* The thread's net effect on the shared data, modulo 2^64. */
};

struct program {
    const char *name;
    void (*create)(unsigned threads);

    /* Does some work, and returns the number of sections that it took. */
    unsigned (*step)(struct worker *worker);

    /* Checks the invariants, and returns what the ledgers must add up to. No other thread is
     * running. */
    uint64_t (*audit)(void);
};

static inline uint64_t roll(struct worker *worker) {
    return mix(worker->seed++);
}

/* Scales the low 32 bits of `random` to a number below `limit`. */
static inline uint32_t below(uint64_t random, uint32_t limit) {
    return (uint32_t)((uint64_t)(uint32_t)random * limit >> 32);
}

extern const struct program reservations_program, duplicates_program, packets_program,
    kmeans_program, maze_program, bank_program, nodepush_program, nodelocks_program, fluid_program;
