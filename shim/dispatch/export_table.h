/* The lists of exported functions that assembly builds for the translator's hooks. */
#pragma once

/* What translated code does on reaching an exported function. */
#define EXPORT_LOCK 0
#define EXPORT_UNLOCK 1
#define EXPORT_WAIT 2
#define EXPORT_SYSCALL 3
#define EXPORT_OTHER 4

#ifndef __ASSEMBLER__
#include <stdint.h>

struct export {
    int32_t distance; /* from this field to the function */
    uint16_t role;
    uint16_t op;
};

static inline uint64_t export_address(const struct export *entry) {
    return (uint64_t)entry + (uint64_t)(int64_t)entry->distance;
}
#endif
