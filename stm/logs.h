/* The memory of a thread's logged sections. It is mapped at the first, in the smallest of a few
 * sizes. A section that outgrows it runs again with the next. The last, the large size,
 * is the cap. */
#pragma once

#include "stm/buffer.h"
#include "stm/orec.h"

enum { LOGS_FIRST_READ_WORDS = 1 << 14, LOGS_FIRST_WRITES = 1 << 9, LOGS_SIZES = 5 };

struct section_logs {
    uint64_t *reads;
    uint64_t read_words;
    uint64_t bytes; /* of the whole mapping */
    uint32_t size;  /* below LOGS_SIZES */
    struct buffer buffer;
    struct orec_hold hold;
};

/* Null if there is no memory. */
struct section_logs *logs_new(uint32_t size);
void logs_free(struct section_logs *logs);

static inline bool logs_are_large(const struct section_logs *logs) {
    return logs->size == LOGS_SIZES - 1;
}

/* Whether the next size comes before the large one. Any section that overflows may have it. */
static inline bool logs_are_small(const struct section_logs *logs) {
    return logs->size < LOGS_SIZES - 2;
}

/* Whether the running section, which has overflowed, deserves the next size. For the large one it
 * must have filled a log with different places: a section that is waiting for another thread
 * repeats a few, and would fill any. */
bool logs_are_outgrown(const struct section_logs *logs);
