/* A section's validation, roll-back and allocator calls, against a byte-by-byte reference. */
#include "base/arena.h"
#include "stm/frames.h"
#include "tests/unit/unit.h"

#include <string.h>

/* The parts of the test's memory, as offsets. */
enum {
    CHECKPOINT = 128, /* the stack starts at 0 */
    FLOOR = 192,
    STACK_TOP = 320,
    BLOCK = 384,
    BLOCK_END = 480,
    LOCK = 560,
    LOCK_END = 600,
    SIZE = 704,
    READS = 12,
};

static struct section section;
static alignas(8) uint8_t memory[SIZE + LOG_LARGEST];
static uint64_t released[2 * SECTION_BLOCKS];
static size_t released_count;

void section_abort(enum reason reason) {
    fail_msg("aborted for %s", reason_key(reason));
    __builtin_trap();
}

static uint64_t at(uint32_t offset) {
    return (uint64_t)&memory[offset];
}

static void note_release(uint64_t block, uint64_t size) {
    assert_true(section.in_allocator);
    released[released_count++] = block;
}

static void begin(bool logged) {
    section.stack = (struct range){at(0), at(STACK_TOP)};
    section.checkpoint.stack = at(CHECKPOINT);
    section_adopt(&section);
    assert_true(section_reserve_logs(&section));
    section_begin(&section, logged);
    frames_leave(&section, at(FLOOR), false);
    released_count = 0;
}

static bool matters(uint32_t offset) {
    return offset >= FLOOR && (offset < BLOCK || offset >= BLOCK_END) &&
           (offset < LOCK || offset >= LOCK_END);
}

static void validation_finds_the_first_change_that_matters(void **state) {
    const struct exemptions lock = {{{at(LOCK), at(LOCK_END)}}, 1};
    for (int round = 0; round < 100000; round++) {
        begin(true);
        section_add_block(&section, (struct range){at(BLOCK), at(BLOCK_END)}, note_release);
        const uint32_t changed = random_below(SIZE);
        enum verdict expected = VERDICT_VALID;
        for (int i = 0; i < READS; i++) {
            const uint32_t offset = random_below(SIZE);
            const uint32_t size = random_access_size();
            cursor.log = log_append(cursor.log, at(offset), size);
            if (expected == VERDICT_VALID && changed - offset < size && matters(changed))
                expected = size >= 16 ? VERDICT_CHANGED_WIDE : VERDICT_CHANGED;
        }
        assert_int_equal(section_validate(&section, &lock), VERDICT_VALID);
        memory[changed]++;
        assert_int_equal(section_validate(&section, &lock), expected);
        section_end(&section, true);
    }
}

static void validation_does_not_follow_a_changed_pointer(void **state) {
    uint8_t *freed = sys_arena(PAGE);
    begin(true);
    cursor.log = log_append(cursor.log, at(LOCK_END), 8);
    cursor.log = log_append(cursor.log, (uint64_t)freed, 8);
    memory[LOCK_END]++;
    sys_unmap(freed, PAGE);
    assert_int_equal(section_validate(&section, &(struct exemptions){0}), VERDICT_CHANGED);
    section_end(&section, false);
}

static void only_memory_of_others_counts_as_a_shared_read(void **state) {
    for (uint32_t offset = 0; offset < SIZE; offset++) {
        section.ownership = random_below(2) * OWNERSHIP_SHARED;
        begin(true);
        section_add_block(&section, (struct range){at(BLOCK), at(BLOCK_END)}, note_release);
        const uint64_t *since = cursor.log = log_append(cursor.log, at(SIZE), 1);
        cursor.log = log_append(cursor.log, at(offset), 1);
        const bool own = offset < (section_stack_is_shared(&section) ? FLOOR : STACK_TOP) ||
                         (offset >= BLOCK && offset < BLOCK_END);
        assert_int_equal(section_read_shared(&section, since), !own);
        section_end(&section, true);
    }
    section.ownership = 0;
}

static void rolling_back_restores_the_callers_frames(void **state) {
    for (int round = 0; round < 10000; round++) {
        uint8_t before[sizeof memory];
        random_fill(memory, sizeof memory);
        memcpy(before, memory, sizeof memory);
        begin(false);
        random_fill(memory, FLOOR);
        for (uint32_t steps = random_below(20); steps > 0; steps--) {
            const uint32_t size = random_access_size();
            const uint32_t offset = FLOOR - size + 1 + random_below(STACK_TOP - FLOOR);
            cursor.log = log_append(cursor.log, at(offset), size);
            random_fill(&memory[offset], size);
        }
        section_roll_back(&section);
        assert_memory_equal(&memory[CHECKPOINT], &before[CHECKPOINT], SIZE - CHECKPOINT);
        section_end(&section, false);
    }
}

static void a_commit_frees_what_was_released_and_an_abort_what_was_allocated(void **state) {
    for (int round = 0; round < 1000; round++) {
        const bool commits = random_below(2) == 0;
        const uint32_t blocks = random_below(SECTION_BLOCKS + 1);
        const uint32_t releases = random_below(SECTION_BLOCKS + 1);
        begin(random_below(2) == 0);
        for (uint32_t i = 0; i < blocks; i++)
            section_add_block(&section, (struct range){at(i), at(i + 1)}, note_release);
        for (uint32_t i = 0; i < releases; i++)
            section_add_release(&section, (struct release){note_release, at(BLOCK + i), 1});
        assert_int_equal(released_count, 0);
        section_end(&section, commits);
        assert_int_equal(released_count, commits ? releases : blocks);
        for (uint32_t i = 0; i < released_count; i++)
            assert_int_equal(released[i], commits ? at(BLOCK + i) : at(blocks - 1 - i));
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        SEEDED_TEST(validation_finds_the_first_change_that_matters),
        SEEDED_TEST(validation_does_not_follow_a_changed_pointer),
        SEEDED_TEST(only_memory_of_others_counts_as_a_shared_read),
        SEEDED_TEST(rolling_back_restores_the_callers_frames),
        SEEDED_TEST(a_commit_frees_what_was_released_and_an_abort_what_was_allocated),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
