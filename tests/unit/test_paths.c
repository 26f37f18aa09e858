/* The table of call paths. */
#include "shim/state/call_paths.h"
#include "tests/unit/unit.h"

static uint64_t random_address(void) {
    return random_bits() >> 17U | 1;
}

static int start(void **state) {
    return paths_init() ? 0 : -1;
}

static void a_path_is_exact_or_absent(void **state) {
    static uint64_t addresses[2 * PATHS];
    static struct path *found[2 * PATHS];
    paths_forget();
    size_t count = 0;
    for (size_t i = 0; i < LENGTH(addresses); i++) {
        addresses[i] = random_address();
        found[i] = path_get(addresses[i]);
        count += found[i] != NULL;
    }
    assert_in_range(count, PATHS * 9 / 10, PATHS);
    for (size_t i = 0; i < LENGTH(addresses); i++) {
        assert_ptr_equal(path_get(addresses[i]), found[i]);
        assert_true(found[i] == NULL || path_address(found[i]) == addresses[i]);
    }
}

static void callers_of_a_wrapper_get_paths_of_their_own(void **state) {
    uint64_t stack[2 * SHM_FRAMES + 2];
    const uint64_t low = (uint64_t)stack;
    const uint64_t high = low + sizeof stack;
    const uint64_t resume = random_address();
    for (size_t i = 0; i < LENGTH(stack); i++)
        stack[i] = random_address();
    paths_forget();

    /* Each wrapper has a word of locals and then its return address. */
    const uint16_t returns[] = {16, 32, 48};
    for (uint32_t wrappers = 1; wrappers <= SHM_FRAMES; wrappers++)
        path_note_returns(path_find(resume, low, high), returns, LENGTH(returns));
    const struct path *path = path_find(resume, low, high);
    const struct path *chain[SHM_FRAMES];
    assert_int_equal(path_chain(path, chain), SHM_FRAMES);
    for (uint32_t i = 0; i < SHM_FRAMES; i++)
        assert_int_equal(path_address(chain[i]), i == 0 ? resume : stack[2 * i - 1]);

    for (size_t i = 0; i < LENGTH(stack); i++) {
        const bool is_part = i % 2 == 1 && i / 2 < SHM_FRAMES - 1;
        stack[i]++;
        assert_int_equal(path_find(resume, low, high) != path, is_part);
        stack[i]--;
    }
    assert_ptr_equal(path_find(resume, low, low + 16), chain[1]);
}

static void a_frame_of_varying_size_extends_no_path(void **state) {
    uint64_t stack[4];
    const uint64_t low = (uint64_t)stack;
    const uint64_t resume = random_address();
    paths_forget();
    for (size_t size = 8; size <= sizeof stack; size += 8) {
        for (size_t i = 0; i < LENGTH(stack); i++)
            stack[i] = random_address();
        path_note_returns(path_find(resume, low, low + sizeof stack), &(uint16_t){(uint16_t)size},
                          1);
        assert_int_equal(path_find(resume, low, low + sizeof stack)->depth, size == 8);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        SEEDED_TEST(a_path_is_exact_or_absent),
        SEEDED_TEST(callers_of_a_wrapper_get_paths_of_their_own),
        SEEDED_TEST(a_frame_of_varying_size_extends_no_path),
    };
    return cmocka_run_group_tests(tests, start, NULL);
}
