/* The marks of counters: which loads and adds they let through, and what is guessed. */
#include "stm/marks.h"
#include "tests/unit/unit.h"

enum { SIZE = 1 << 15, STRIDE = 80, OFFSET = 24 };

static struct section section;
static alignas(SIZE) uint8_t memory[SIZE];
static uint8_t *marks;
static jmp_buf aborted;

void section_abort(enum reason reason) {
    longjmp(aborted, 1);
}

static struct range place(uint32_t offset, uint32_t size) {
    return (struct range){(uint64_t)&memory[offset], (uint64_t)&memory[offset + size]};
}

static bool may_load(uint32_t offset, uint32_t size) {
    if (setjmp(aborted) != 0)
        return false;
    marks_guard(&section, (uint64_t)&memory[offset], size);
    return true;
}

static bool adds(uint32_t offset, uint32_t size, uint64_t value) {
    if (setjmp(aborted) != 0)
        return false;
    bytes_put(marks_add(&section, (uint64_t)&memory[offset], size, REASON_STORE), size, value);
    return true;
}

static int set_up(void **state) {
    if (marks != NULL)
        marks_free(marks);
    cursor.marks = marks = marks_new();
    section.counting.count = 0;
    return marks == NULL || random_restart(state);
}

/* Whatever has been set, guessed or cleared, no byte can be both added to and read. */
static void no_word_is_both_counted_and_read(void **state) {
    uint32_t counted = 0;
    for (int round = 0; round < 50000; round++) {
        const uint32_t size = 1U << random_below(4);
        const uint32_t offset = round % 2 == 0 ? random_below(SIZE / STRIDE) * STRIDE
                                               : random_below(SIZE / 2 / size) * size;
        section.counting.count = 0;
        if (random_below(4) == 0) {
            marks_clear(marks, place(offset, random_access_size()), random_below(2) == 0);
        } else if (adds(offset, size, 1)) {
            counted++;
            for (uint32_t i = 0; i < size; i++)
                assert_false(may_load(offset + i, 1));
        } else {
            assert_true(section.counting.request.marked);
            marks_set(marks, section.counting.request.range);
            assert_true(adds(offset, size, 1));
        }
    }
    assert_true(counted > 1000);
}

static void a_stride_is_guessed_and_a_reader_removes_a_guess(void **state) {
    const uint32_t objects[] = {3, 50, 7, 120, 8, 91};
    for (size_t i = 0; i < LENGTH(objects); i++) {
        assert_true(may_load(OFFSET + 20 * STRIDE, 8));
        marks_set(marks, place(OFFSET + objects[i] * STRIDE, 8));
    }
    assert_true(adds(OFFSET + 20 * STRIDE, 8, 0));
    assert_true(may_load(OFFSET + 20 * STRIDE + 8, LOG_LARGEST));
    assert_false(may_load(OFFSET + 20 * STRIDE - 7, 8));

    marks_clear(marks, place(OFFSET + 20 * STRIDE, 8), true);
    marks_clear(marks, place(OFFSET + 3 * STRIDE, 8), true);
    assert_true(may_load(OFFSET + 20 * STRIDE, 8));
    assert_false(may_load(OFFSET + 3 * STRIDE, 8));
}

static void adds_wait_for_the_commit_and_keep_their_width(void **state) {
    marks_set(marks, place(0, 8));
    memory[0] = UINT8_MAX;
    assert_true(adds(0, 1, 2) && adds(4, 4, UINT32_MAX) && adds(4, 4, 6));
    assert_false(adds(2, 4, 1));
    assert_int_equal(bytes_get((uint64_t)memory, 8), UINT8_MAX);
    marks_commit(&section);
    assert_int_equal(bytes_get((uint64_t)memory, 8), UINT64_C(5) << 32U | 1U);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(no_word_is_both_counted_and_read, set_up),
        cmocka_unit_test_setup(a_stride_is_guessed_and_a_reader_removes_a_guess, set_up),
        cmocka_unit_test_setup(adds_wait_for_the_commit_and_keep_their_width, set_up),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
