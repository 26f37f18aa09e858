/* The memory of a thread's logged sections. It is mapped at the first, and costs only what they
 * touch. A section that outgrows it runs again with the large size, which is the cap. */
#pragma once

#include "stm/buffer.h"
#include "stm/orec.h"

enum {
    LOGS_READ_WORDS = 1 << 21,
    LOGS_WRITES = 1 << 16,
    LARGE_READ_WORDS = 1 << 24,
    LARGE_WRITES = 1 << 21,
};

struct section_logs {
    uint64_t *reads;
    uint64_t read_words;
    uint64_t bytes; /* of the whole mapping */
    struct buffer buffer;
    struct orec_hold hold;
};

/* Null if there is no memory. */
struct section_logs *logs_new(bool large);
void logs_free(struct section_logs *logs);

static inline bool logs_are_large(const struct section_logs *logs) {
    return logs->read_words == LARGE_READ_WORDS;
}

/* Whether the running section has filled a log with different places. One that is waiting for
 * another thread repeats a few, and would fill any. */
bool logs_are_outgrown(const struct section_logs *logs);
