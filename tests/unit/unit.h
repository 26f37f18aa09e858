/* What the unit tests share: cmocka, and random numbers from the seed in SLE_TEST_SEED. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>

#include <cmocka.h>

static uint64_t random_state;

/* A test's set-up function, so that it gets the same numbers whichever tests ran before it. */
static inline int random_restart(void **state) {
    const char *seed = getenv("SLE_TEST_SEED");
    random_state = seed != NULL ? strtoull(seed, NULL, 0) : 1;
    return 0;
}

#define SEEDED_TEST(function) cmocka_unit_test_setup(function, random_restart)

static inline uint32_t random_word(void) {
    random_state = random_state * UINT64_C(6364136223846793005) + 1;
    return (uint32_t)(random_state >> 32U);
}

static inline uint32_t random_below(uint64_t limit) {
    return (uint32_t)(random_word() * limit >> 32U);
}

static inline uint64_t random_bits(void) {
    const uint64_t high = random_word();
    return high << 32U | random_word();
}

static inline void random_fill(uint8_t *bytes, size_t size) {
    for (size_t i = 0; i < size; i++)
        bytes[i] = (uint8_t)random_below(256);
}

/* From 1 to 64, and a power of two more often than not. */
static inline uint32_t random_access_size(void) {
    return random_below(3) == 0 ? 1 + random_below(64) : 1U << random_below(7);
}
