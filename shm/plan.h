/* How the sections of one lock are run. The numbers are stored and the keys are public, so add new
 * plans at the end. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

#define PLAN_LIST(X)                                                                           \
    X(PLAIN, "plain")       /* the real lock, as the C library takes it */                     \
    X(SPIN, "spin")         /* the real lock, spinning before sleeping */                      \
    X(BACKOFF, "backoff")   /* the same with growing pauses, so that one thread keeps it */    \
    X(READERS, "readers")   /* rwlocks: readers announce themselves and run natively */        \
    X(SHARED, "shared")     /* sections that only read run in shared mode */                   \
    X(MIXED, "mixed")       /* the same, and the others run on the serial engine */            \
    X(STM, "stm")           /* every section runs on the serial engine */                      \
    X(COUNTING, "counting") /* as shared, and sections may also add to counters */             \
    X(COARSE, "coarse")     /* every section is sandboxed, and commits under the real lock */  \
    X(STRIPED, "striped")   /* the same, but a commit locks only the stripes that it writes */ \
    X(OREC, "orec")         /* the same, with reads checked against ownership records */       \
    X(HTM, "htm")           /* sections run in hardware, or else as under mixed */             \
    X(EMITTED, "emitted")   /* as coarse, with code emitted for each commit */

enum plan {
#define PLAN_ENUM(name, key) PLAN_##name,
    PLAN_LIST(PLAN_ENUM)
#undef PLAN_ENUM
        PLAN_COUNT,
};

static inline bool plan_elides(uint32_t plan) {
    return plan >= PLAN_READERS;
}

/* Whether a thread that polls under the lock can run more sections at the others' cost. */
static inline bool plan_favours_pollers(uint32_t plan) {
    return plan > PLAN_SPIN && plan != PLAN_READERS;
}

static inline bool plan_translates(uint32_t plan) {
    return plan >= PLAN_SHARED;
}

/* Whether sections run while others commit. See stm/engine.h. */
static inline bool plan_sandboxes(uint32_t plan) {
    return (plan >= PLAN_COARSE && plan <= PLAN_OREC) || plan == PLAN_EMITTED;
}

/* Whether sections write without taking the lock, and so without waiting for announced ones. */
static inline bool plan_skips_lock(uint32_t plan) {
    return plan == PLAN_COUNTING || plan == PLAN_STRIPED || plan == PLAN_OREC;
}

static inline bool plan_logs_all(uint32_t plan) {
    return plan == PLAN_STM || plan_sandboxes(plan);
}

static inline bool plan_buffers(uint32_t plan) {
    return plan == PLAN_MIXED || plan == PLAN_STM || plan == PLAN_HTM || plan_sandboxes(plan);
}
