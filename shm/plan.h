/* A plan is one way of running the sections of a lock. To add one, give it a line in the list below
 * and a file in shim/engines that defines its functions (shim/state/plan_ops.h). */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum plan_trait {
    TRAIT_ELIDES = 1 << 0,
    TRAIT_TRANSLATES = 1 << 1,
    TRAIT_BUFFERS = 1 << 2,    /* a section may store to shared memory, through its buffer */
    TRAIT_ADDS = 1 << 3,       /* a section may add to counters, but make no other such store */
    TRAIT_LOGS_ALL = 1 << 4,   /* even a section that only reads runs as one that writes */
    TRAIT_SANDBOXES = 1 << 5,  /* sections run while others commit: see stm/engine.h */
    TRAIT_SKIPS_LOCK = 1 << 6, /* sections write without the lock, and wait for no announced one */
    TRAIT_HARDWARE = 1 << 7,
    TRAIT_FAVOURS_POLLERS = 1 << 8, /* a thread that polls can run more sections at others' cost */

    TRAITS_READING = TRAIT_ELIDES | TRAIT_TRANSLATES | TRAIT_FAVOURS_POLLERS,
    TRAITS_WRITING = TRAITS_READING | TRAIT_BUFFERS,
    TRAITS_SANDBOX = TRAITS_WRITING | TRAIT_LOGS_ALL | TRAIT_SANDBOXES,
};

/* X(name, number, key, weight, traits), in the order in which `auto` tries them. Numbers are stored
 * and keys are public, so neither may change. A plan's measured speed is multiplied by its weight:
 * of two that are about as fast the simpler one wins, and backing off must be clearly faster
 * because it keeps threads waiting for a lock that is often free. */
#define PLAN_LIST(X)                                                             \
    X(READERS, 3, readers, 104, TRAIT_ELIDES)                                    \
    X(HTM, 11, htm, 100, TRAITS_WRITING | TRAIT_HARDWARE)                        \
    X(BACKOFF, 2, backoff, 90, TRAIT_FAVOURS_POLLERS)                            \
    X(SHARED, 4, shared, 100, TRAITS_READING)                                    \
    X(COUNTING, 7, counting, 99, TRAITS_READING | TRAIT_ADDS | TRAIT_SKIPS_LOCK) \
    X(COARSE, 8, coarse, 100, TRAITS_SANDBOX)                                    \
    X(MIXED, 5, mixed, 100, TRAITS_WRITING)                                      \
    X(SPIN, 1, spin, 103, 0)                                                     \
    X(STM, 6, stm, 100, TRAITS_WRITING | TRAIT_LOGS_ALL)                         \
    X(STRIPED, 9, striped, 98, TRAITS_SANDBOX | TRAIT_SKIPS_LOCK)                \
    X(OREC, 10, orec, 98, TRAITS_SANDBOX | TRAIT_SKIPS_LOCK)                     \
    X(EMITTED, 12, emitted, 100, TRAITS_SANDBOX)                                 \
    X(PLAIN, 0, plain, 108, 0)

enum plan {
#define PLAN_NUMBER(name, number, ...) PLAN_##name = (number),
    PLAN_LIST(PLAN_NUMBER)
#undef PLAN_NUMBER
};

enum {
#define PLAN_POSITION(name, ...) PLAN_POSITION_##name,
    PLAN_LIST(PLAN_POSITION)
#undef PLAN_POSITION
        PLAN_COUNT
};

/* Whether the plan has any of these traits. */
static inline bool plan_has(uint32_t plan, uint32_t traits) {
#define PLAN_BIT(name, number, key, weight, own) | (uint32_t)(((own)&traits) != 0) << (number)
    return ((0 PLAN_LIST(PLAN_BIT)) >> plan & 1) != 0;
#undef PLAN_BIT
}

static inline bool plan_elides(uint32_t plan) {
    return plan_has(plan, TRAIT_ELIDES);
}

static inline bool plan_translates(uint32_t plan) {
    return plan_has(plan, TRAIT_TRANSLATES);
}

static inline bool plan_buffers(uint32_t plan) {
    return plan_has(plan, TRAIT_BUFFERS);
}

static inline bool plan_logs_all(uint32_t plan) {
    return plan_has(plan, TRAIT_LOGS_ALL);
}

static inline bool plan_sandboxes(uint32_t plan) {
    return plan_has(plan, TRAIT_SANDBOXES);
}

static inline bool plan_skips_lock(uint32_t plan) {
    return plan_has(plan, TRAIT_SKIPS_LOCK);
}

static inline bool plan_favours_pollers(uint32_t plan) {
    return plan_has(plan, TRAIT_FAVOURS_POLLERS);
}

static inline bool plan_only_reads(uint32_t plan) {
    return plan_translates(plan) && !plan_has(plan, TRAIT_BUFFERS | TRAIT_ADDS);
}
