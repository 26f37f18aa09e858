/* What each build of kernels.c exports. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { KERNEL_DATA_BYTES = 4096, KERNEL_LOCAL_BYTES = 256, KERNEL_OUTER_WORDS = 128 };

struct kernel {
    const char *name; /* null ends the list */
    void (*run)(uint64_t *outer);
};

extern const struct kernel kernels[];
extern void *const kernel_data;
