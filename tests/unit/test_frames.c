/* Frames that a section returns from: what is saved of them, and when leaving them is refused. */
#include "stm/frames.h"
#include "tests/unit/unit.h"

#include <string.h>

/* The parts of the test's memory, as offsets. */
enum {
    CHECKPOINT = 128, /* the stack starts at 0 */
    STACK_TOP = 512,
    SHARED = STACK_TOP + 64,
    SIZE = SHARED + 8,
    NOT_ABORTED = -1,
};

static struct section section;
static alignas(8) uint8_t memory[SIZE];
static jmp_buf restart;
static int abort_reason;

void section_abort(enum reason reason) {
    abort_reason = (int)reason;
    longjmp(restart, 1);
}

static uint64_t at(uint32_t offset) {
    return (uint64_t)&memory[offset];
}

static void begin(bool logged) {
    section.stack = (struct range){at(0), at(STACK_TOP)};
    section.checkpoint.stack = at(CHECKPOINT);
    section_adopt(&section);
    assert_true(section_reserve_logs(&section));
    section_begin(&section, logged);
}

/* Returns the reason for which the section aborts. */
static int leave(uint32_t top, bool returned) {
    abort_reason = NOT_ABORTED;
    if (setjmp(restart) == 0)
        frames_leave(&section, at(top), returned);
    return abort_reason;
}

/* Stores random bytes as translated code would, and to `view` too. */
static void store(uint8_t *view, uint32_t offset, uint32_t size) {
    uint8_t *place = &memory[offset];
    if (at(offset) >= cursor.floor && section.logged)
        place = buffer_add(&section.logs->buffer, at(offset), size, low_bits(size), WRITE_STORE);
    else if (at(offset) >= cursor.floor)
        cursor.log = log_append(cursor.log, at(offset), size);
    assert_non_null(place);
    random_fill(&view[offset], size);
    memcpy(place, &view[offset], size);
}

static void left_frames_show_the_sections_stores_until_it_rolls_back(void **state) {
    for (int round = 0; round < 5000; round++) {
        uint8_t before[SIZE];
        uint8_t view[SIZE];
        random_fill(memory, SIZE);
        memcpy(before, memory, SIZE);
        memcpy(view, memory, SIZE);
        begin(random_below(2) == 0);
        uint32_t floor = CHECKPOINT;
        for (uint32_t frames = random_below(5); frames > 0; frames--) {
            for (uint32_t stores = random_below(12); stores > 0; stores--) {
                const uint32_t size = 1U << random_below(4);
                store(view, size * random_below(STACK_TOP / size), size);
            }
            floor += 8 * (1 + random_below(8));
            assert_int_equal(leave(floor, true), NOT_ABORTED);
            assert_int_equal(cursor.floor, at(floor));
            assert_memory_equal(memory, view, floor);
            assert_memory_equal(&memory[floor], &(section.logged ? before : view)[floor],
                                SIZE - floor);
        }

        /* Another thread uses a local of a frame that is still live. */
        memory[STACK_TOP - 1] += section.logged;
        before[STACK_TOP - 1] += section.logged;
        section_roll_back(&section);
        assert_memory_equal(&memory[CHECKPOINT], &before[CHECKPOINT], SIZE - CHECKPOINT);
        section_end(&section, false);
    }
}

static void a_section_is_validated_before_it_leaves_a_frame(void **state) {
    begin(true);
    cursor.log = log_append(cursor.log, at(SHARED), 8);
    memory[SHARED]++;
    assert_int_equal(leave(CHECKPOINT + 8, true), REASON_RACE);
    assert_int_equal(cursor.floor, at(CHECKPOINT));
    section_end(&section, false);
}

static int vet(uint64_t pc) {
    abort_reason = NOT_ABORTED;
    if (setjmp(restart) == 0)
        frames_vet(&section, pc);
    return abort_reason;
}

/* There are more than the table holds. */
static void only_a_function_that_is_known_to_lend_nothing_passes(void **state) {
    int passed = 0;
    for (uint64_t pc = 1000; pc < 5000; pc++) {
        const int first = vet(pc);
        assert_int_not_equal(first, NOT_ABORTED);
        assert_true(first == REASON_STACK || section.frames.unknown == pc);
        frames_note_function(pc, pc % 2 == 0);
        const bool passes = first == REASON_NEW_PATH && pc % 2 != 0;
        assert_int_equal(vet(pc), passes ? NOT_ABORTED : REASON_STACK);
        passed += passes;
    }
    assert_true(passed > 400);
    frames_forget_functions();
    assert_int_equal(vet(1001), REASON_NEW_PATH);
}

static void the_floor_neither_splits_a_store_nor_leaves_the_stack(void **state) {
    uint8_t view[SIZE];
    begin(true);
    assert_int_equal(leave(STACK_TOP + 8, true), REASON_STACK);
    section.stack.high = at(CHECKPOINT) + UINT64_C(2) * SECTION_SPAN;
    if (setjmp(restart) == 0) {
        frames_leave(&section, at(CHECKPOINT) + SECTION_SPAN + 8, true);
        fail_msg("more was saved than there is room for");
    }
    store(view, CHECKPOINT + 4, 8);
    assert_int_equal(leave(CHECKPOINT + 8, true), REASON_STACK);
    section_end(&section, false);
}

static void only_the_first_returns_are_noted(void **state) {
    begin(true);
    section.frames.wants_returns = true;
    section.frames.return_count = 0;
    for (uint32_t step = 1; step <= 2 * (SECTION_RETURNS + 1); step++)
        assert_int_equal(leave(CHECKPOINT + 8 * step, step % 2 == 0), NOT_ABORTED);
    assert_int_equal(section.frames.return_count, SECTION_RETURNS);
    for (uint32_t i = 0; i < SECTION_RETURNS; i++)
        assert_int_equal(section.frames.returns[i], 16 * (i + 1));
    section_end(&section, true);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        SEEDED_TEST(left_frames_show_the_sections_stores_until_it_rolls_back),
        SEEDED_TEST(a_section_is_validated_before_it_leaves_a_frame),
        SEEDED_TEST(only_a_function_that_is_known_to_lend_nothing_passes),
        SEEDED_TEST(the_floor_neither_splits_a_store_nor_leaves_the_stack),
        SEEDED_TEST(only_the_first_returns_are_noted),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
