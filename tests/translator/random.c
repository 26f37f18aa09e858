#include "tests/translator/random.h"

/* cmocka.h needs these first. */
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

static uint64_t random_state;

void random_seed(uint64_t seed) {
    random_state = seed;
    random_state = random_next();
}

/* SplitMix64 */
uint64_t random_next(void) {
    uint64_t z = random_state += 0x9e3779b97f4a7c15;
    z = (z ^ z >> 30) * 0xbf58476d1ce4e5b9;
    z = (z ^ z >> 27) * 0x94d049bb133111eb;
    return z ^ z >> 31;
}

uint32_t random_below(uint32_t limit) {
    return random_next() % limit;
}

struct campaign campaign_from(int argc, char **argv, uint64_t usual_count) {
    if (argc > 3)
        cmocka_set_test_filter(argv[3]);
    return (struct campaign){
        .seed = argc > 1 ? strtoull(argv[1], NULL, 0) : 1,
        .count = argc > 2 ? strtoull(argv[2], NULL, 0) : usual_count,
    };
}
