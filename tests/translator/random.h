/* Seeded chance. Each test program takes [SEED [COUNT [TEST]]]. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

void random_seed(uint64_t seed);
uint64_t random_next(void);
uint32_t random_below(uint32_t limit);

static inline bool one_in(uint32_t n) {
    return random_below(n) == 0;
}

#define PICK(...) \
    ((const int32_t[]){__VA_ARGS__}[random_below(sizeof((int32_t[]){__VA_ARGS__}) / 4)])

struct campaign {
    uint64_t seed;
    uint64_t count;
};

struct campaign campaign_from(int argc, char **argv, uint64_t usual_count);
