/* Recorded sections in the form that the simulator replays.
 *
 * Only lines that some section writes can move between caches or conflict, so the rest are merely
 * counted. So is memory that belongs to one thread (see privacy.h), of which each simulated thread
 * has a copy. */
#pragma once

#include "analysis/sim/machine/costs.h"
#include "util/text.h"

#include <stdbool.h>
#include <stdlib.h>

#define ZEROED(type, count) ((type *)allocated(calloc((size_t)(count) + 1, sizeof(type))))

enum {
    LINE_BYTES = 64,
    LINE_WORDS = 8,
    WHOLE = UINT16_MAX, /* the position of a section's end; its start is 0 */
    MOST_LOCKS = 5,
    MOST_PATHS = 2048,
    WRITE_SET_WAYS = 8,
    WRITE_SET_SETS = 32768 / LINE_BYTES / WRITE_SET_WAYS,
};

/* Stands for a lock of which each thread has its own. */
#define OWN_LOCK UINT32_MAX

enum lock_mode { LOCK_AS_MUTEX, LOCK_AS_READ, LOCK_AS_WRITE, LOCK_AS_SPIN };

struct lock_call {
    uint32_t lock;
    enum lock_mode kind;
};

/* A section's first load from a line, or its first store. It stands for the later ones too. */
struct touch {
    uint32_t line;
    uint16_t position;
    uint8_t words; /* a bit for each 8 bytes */
    bool store;
};

struct traced {
    uint32_t outside; /* ticks before the lock call */
    uint32_t hold;    /* ticks, natively and with no line to wait for */
    uint32_t first_touch;
    uint32_t touch_count;
    uint32_t first_lock_call;
    uint32_t loads;
    uint32_t stores;
    uint32_t lines;       /* that it touches, */
    uint32_t overflow;    /* and how many of them find no room in a hardware write set */
    uint16_t overflow_at; /* the position of the first of those, or WHOLE */
    uint16_t store_at;    /* of its first store, or WHOLE */
    uint16_t path;
    uint8_t lock_count;
    bool blocked; /* it cannot finish speculatively */
    bool dense;   /* it works on enough private memory for stm/tags.h to have that copied */
};

struct lock_use {
    bool elidable; /* some section on it is not blocked */
    bool read;     /* some section takes it for reading */
    bool inner;
};

/* A section holds all its locks throughout, and takes them in one order that all agree on. */
struct trace {
    struct traced *sections;
    struct touch *touches;
    struct lock_call *lock_calls;
    struct lock_use *locks;
    size_t section_count;
    size_t line_count;
    size_t lock_count;
    uint32_t path_count;
    uint32_t thread_count;
    uint32_t most_touches; /* in one section */
    ticks total;           /* of all holds and times outside */
};

void trace_deinit(struct trace *trace);
