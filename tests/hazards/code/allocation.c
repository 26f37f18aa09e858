/* Sections that allocate and free. A restart frees what the section allocated and does not free
 * what it freed. A section may fill the blocks that it allocated without counting as a writer.
 *
 * cases: malloc calloc temporary free realloc replace
 * expect malloc: elided=70% syscall
 * expect calloc: elided=70% syscall
 * expect temporary: elided=70% syscall
 * expect free: elided=70% syscall
 * expect realloc: allocator
 * expect shared replace: store
 * expect stm replace: elided
 */
#include "code/leaks.h"

enum { WORDS = BLOCK_BYTES / sizeof(long), STRIDE = 8 };

static long *installed;

static long *fill(long *block, long value) {
    CHECK(block);
    for (int i = 0; i < WORDS; i += STRIDE)
        ((volatile long *)block)[i] = value;
    return block;
}

static void expect_filled(const volatile long *block, long value) {
    for (int i = 0; i < WORDS; i += STRIDE)
        CHECK_SAME(block[i], value);
}

/* Each takes over a block filled with `value` and returns one filled with the next. Those that
 * allocate leave the old block for the caller to free. */

static long *with_malloc(long *old, long value) {
    (void)old;
    return fill(malloc(BLOCK_BYTES), value + 1);
}

static long *with_calloc(long *old, long value) {
    (void)old;
    long *block = calloc(WORDS, sizeof *block);
    CHECK(block);
    expect_filled(block, 0);
    return fill(block, value + 1);
}

static long *with_temporary(long *old, long value) {
    long *temporary = fill(malloc(BLOCK_BYTES), -1);
    long *block = with_malloc(old, value);
    expect_filled(temporary, -1);
    free(temporary);
    return block;
}

static long *with_free(long *old, long value) {
    expect_filled(old, value);
    free(old);
    return fill(malloc(BLOCK_BYTES), value + 1);
}

static long *with_realloc(long *old, long value) {
    long *block = realloc(old, BLOCK_BYTES * (size_t)(1 + value % 3));
    CHECK(block);
    expect_filled(block, value);
    return fill(block, value + 1);
}

static long *with_replace(long *old, long value) {
    long count = installed[0];
    expect_filled(installed, count);
    free(installed);
    installed = fill(malloc(BLOCK_BYTES), count + 1);
    return with_malloc(old, value);
}

static const struct use {
    const char *name;
    long *(*step)(long *old, long value);
    bool frees_old;
} uses[] = {
    {"malloc", with_malloc},   {"calloc", with_calloc},         {"temporary", with_temporary},
    {"free", with_free, true}, {"realloc", with_realloc, true}, {"replace", with_replace},
};

static void member(int id) {
    (void)id;
    const struct use *use = PICK(uses);
    long *block = fill(malloc(BLOCK_BYTES), 0);
    for (long round = 0; round < rounds; round++) {
        OK(pthread_mutex_lock(&hot.mutex));
        long *next = use->step(block, round);
        ledger_read(&hot.ledger);
        sometimes_restart(round);
        OK(pthread_mutex_unlock(&hot.mutex));
        if (!use->frees_old)
            free(block);
        block = next;
        expect_filled(block, round + 1);
        if (every(WRITE_PERIOD, round))
            account_write(&hot);
    }
    free(block);
}

int main(void) {
    installed = fill(malloc(BLOCK_BYTES), 0);
    run_without_leaks(member);
    expect_filled(installed, is_case("replace") ? 2 * rounds : 0);
}
