/* The quick check of a section's reads, against a byte-by-byte reference. */
#include "base/arena.h"
#include "stm/check.h"
#include "stm/ownership.h"
#include "tests/unit/unit.h"

/* The parts of the test's memory, as offsets. */
enum {
    DEAD = 64, /* the stack starts at 0, and keeps a margin */
    FLOOR = 192,
    STACK_TOP = 256,
    LOCK = 560,
    LOCK_SIZE = 40,
    SIZE = 1024,
    READS = 6,
};

static struct section section, other;
static alignas(8) uint8_t memory[SIZE + LOG_LARGEST];

void section_abort(enum reason reason) {
    fail_msg("aborted for %s", reason_key(reason));
    __builtin_trap();
}

static uint64_t at(uint32_t offset) {
    return (uint64_t)&memory[offset];
}

static void begin(void) {
    section.stack = (struct range){at(0), at(STACK_TOP)};
    section.checkpoint.stack = at(FLOOR);
    section_adopt(&section);
    assert_true(section_reserve_logs(&section));
    section_begin(&section, true);
    cursor.quick = at(LOCK);
    cursor.lock_size = LOCK_SIZE;
}

static bool is_clean(void) {
    const bool clean = check_is_clean(&section, at(LOCK), LOCK_SIZE);
    assert_int_equal(check_before_leaving(), clean);
    return clean;
}

static void compare_with_reference(void) {
    random_fill(memory, sizeof memory);
    for (int round = 0; round < 100000; round++) {
        begin();
        const uint32_t changed = random_below(SIZE);
        bool reads_lock = false;
        bool reads_change = false;
        for (int i = 0; i < READS; i++) {
            const uint32_t offset = random_below(SIZE);
            const uint32_t size = random_access_size();
            const bool is_dead = offset >= DEAD && offset + size <= FLOOR;
            cursor.log = log_append(cursor.log, at(offset), size);
            reads_lock |= offset < LOCK + LOCK_SIZE && offset + size > LOCK;
            reads_change |= changed - offset < size && !is_dead;
        }
        assert_int_equal(check_reads_meet(&section, (struct range){at(LOCK), at(LOCK + LOCK_SIZE)}),
                         reads_lock);
        assert_int_equal(is_clean(), !reads_lock);
        memory[changed] ^= 1U << random_below(8);
        assert_int_equal(is_clean(), !reads_lock && !reads_change);
    }
}

static void a_change_or_a_read_of_the_lock_is_found(void **state) {
    compare_with_reference();
}

static void a_threads_own_marks_make_no_difference(void **state) {
    begin();
    assert_int_not_equal(ownership_mark(&section, at(0)), 0);
    compare_with_reference();
    ownership_end(&section);
    ownership_start(&section, 0);
}

static void a_read_of_another_threads_stack_is_refused(void **state) {
    other.stack = (struct range){at(LOCK + LOCK_SIZE), at(SIZE)};
    for (int round = 0; round < 1000; round++) {
        begin();
        const uint32_t offset = LOCK + LOCK_SIZE + random_below(SIZE - LOCK - LOCK_SIZE);
        cursor.log = log_append(cursor.log, at(offset), random_access_size());
        ownership_start(&other, 1 + random_below(SHM_THREADS - 1));
        assert_true(is_clean());
        assert_int_not_equal(ownership_mark(&other, other.stack.low), 0);
        assert_false(is_clean());
        ownership_end(&other);
    }
}

static void a_changed_pointer_is_not_followed(void **state) {
    uint8_t *freed = sys_arena(PAGE);
    begin();
    cursor.log = log_append(cursor.log, at(STACK_TOP), 8);
    cursor.log = log_append(cursor.log, (uint64_t)freed, 8);
    memory[STACK_TOP]++;
    sys_unmap(freed, PAGE);
    assert_false(is_clean());
}

static void an_empty_section_is_left_to_the_exact_form(void **state) {
    begin();
    assert_false(check_before_leaving());
}

static int set_up(void **state) {
    ownership_start(&section, 0);
    return ownership_init() ? 0 : -1;
}

int main(void) {
    const struct CMUnitTest tests[] = {
        SEEDED_TEST(a_change_or_a_read_of_the_lock_is_found),
        SEEDED_TEST(a_threads_own_marks_make_no_difference),
        SEEDED_TEST(a_read_of_another_threads_stack_is_refused),
        SEEDED_TEST(a_changed_pointer_is_not_followed),
        SEEDED_TEST(an_empty_section_is_left_to_the_exact_form),
    };
    return cmocka_run_group_tests(tests, set_up, NULL);
}
