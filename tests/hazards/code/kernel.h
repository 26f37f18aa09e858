/* Runs a function inside sections and compares it with the same function run outside any.
 *
 * A kernel reads shared input, updates a buffer and returns a value. In three rounds of four the
 * buffer is in a caller's frame, so that every mode can elide the section, and a rare system call
 * after the kernel forces a restart. In the fourth the buffer is shared memory, which stm mode
 * buffers. So at best 75% of the sections are elided in shared mode, and nearly all in stm mode. */
#pragma once

#include "hazard.h"

#ifndef KERNEL_BYTES
#define KERNEL_BYTES 2048
#endif

struct kernel {
    const char *name;
    uint64_t (*run)(uint64_t key, const unsigned char *in, unsigned char *out);
    bool unsupported; /* by this processor */
};

struct kernel_buffer {
    unsigned char bytes[KERNEL_BYTES];
} __attribute__((aligned(64)));

static const struct kernel *kernel;
static struct kernel_buffer kernel_input; /* letters, then a final null */
static struct kernel_buffer kernel_outputs[2];

OUTLINED uint64_t kernel_on_stack(uint64_t key, struct kernel_buffer *out, bool restart) {
    OK(pthread_mutex_lock(&hot.mutex));
    uint64_t result = kernel->run(key, kernel_input.bytes, out->bytes);
    if (restart)
        CHECK(getpid() > 0);
    OK(pthread_mutex_unlock(&hot.mutex));
    return result;
}

OUTLINED uint64_t kernel_on_shared(uint64_t key, struct kernel_buffer *out) {
    OK(pthread_mutex_lock(&hot.mutex));
    uint64_t result = kernel->run(key, kernel_input.bytes, out->bytes);
    OK(pthread_mutex_unlock(&hot.mutex));
    return result;
}

static inline void kernel_member(int id) {
    struct kernel_buffer on_stack, expected[2];
    memset(&on_stack, 0, sizeof on_stack);
    memset(expected, 0, sizeof expected);
    for (long round = 0; round < rounds; round++) {
        uint64_t key = (uint64_t)random_below(1L << 32U) << 32U;
        key |= (uint64_t)random_below(1L << 32U);
        bool shared = every(4, round);
        struct kernel_buffer *out = shared ? &kernel_outputs[id] : &on_stack;
        uint64_t result =
            shared ? kernel_on_shared(key, out) : kernel_on_stack(key, out, every(509, round));

        struct kernel_buffer *wanted = &expected[shared ? 1 : 0];
        if (result != kernel->run(key, kernel_input.bytes, wanted->bytes) ||
            memcmp(out->bytes, wanted->bytes, KERNEL_BYTES) != 0) {
            dprintf(STDERR_FILENO, "round %ld, key %#lx\n", round, key);
            check_failed(__FILE__, __LINE__, "the kernel did the same inside the section");
        }
    }
}

static inline void kernel_run(const struct kernel *chosen) {
    if (chosen->unsupported)
        skip("the processor lacks these instructions");
    kernel = chosen;
    random_start(0);
    for (int i = 0; i < KERNEL_BYTES - 1; i++)
        kernel_input.bytes[i] = (unsigned char)('a' + random_below(26));
    team_run(2, kernel_member);
}

/* The nth byte of a key, for kernels that need several small random numbers. */
static inline unsigned key_byte(uint64_t key, unsigned n) {
    return (unsigned)(key >> (8 * n)) & 0xffU;
}
