/* Telling a thread that polls from one that works. */
#include "shim/state/poll_detector.h"
#include "tests/unit/unit.h"

enum { TICKS = 4000, WORDS = PAGE / sizeof(uint64_t) };

/* A thread's loop: of 100 sections, so many lead to some work, which counts itself in `progress`.
 */
struct loop {
    uint32_t percent;
    uint64_t *progress;
    uint32_t depth; /* of its stack, in words */
    uint32_t rows;  /* how many locks it uses in turn */
};

static uint64_t stack[2 * WORDS];
static struct checkpoint call;

/* Returns the number of ticks after which the loop is taken to poll, or TICKS. */
static uint32_t verdict_on(struct loop loop) {
    const struct range range = {(uint64_t)stack, (uint64_t)stack + sizeof stack};
    struct poll_watch watch = {0};
    call.stack = (uint64_t)&stack[LENGTH(stack) - loop.depth];
    for (uint32_t tick = 0; tick < TICKS; tick++) {
        const uint32_t row = tick % loop.rows;
        ++*loop.progress;
        if (!polling_look(&watch, row, &call, range))
            continue;
        assert_true(polling_awaits(&watch, row));
        assert_false(polling_awaits(&watch, row + 1));
        *loop.progress += random_below(100) < loop.percent;
        if (polling_look_again(&watch, &call, range))
            return tick;
        assert_false(polling_awaits(&watch, row));
    }
    return TICKS;
}

static void a_poller_is_found_soon_wherever_it_counts(void **state) {
    uint64_t *const places[] = {&call.registers[0], &call.registers[CHECKPOINT_REGISTERS - 1],
                                &stack[WORDS], &stack[LENGTH(stack) - 1]};
    for (size_t i = 0; i < LENGTH(places); i++)
        assert_in_range(verdict_on((struct loop){10, places[i], WORDS, 1}), 1, 100);
}

static void other_locks_do_not_hide_a_poller(void **state) {
    assert_in_range(verdict_on((struct loop){0, &call.registers[0], 8, 3}), 1, TICKS - 1);
}

static void a_loop_that_mostly_works_is_no_poller(void **state) {
    assert_int_equal(verdict_on((struct loop){100, &call.registers[0], 8, 1}), TICKS);
    assert_int_equal(verdict_on((struct loop){80, &call.registers[0], 8, 1}), TICKS);
}

static void a_loop_that_shows_no_state_is_no_poller(void **state) {
    static uint64_t elsewhere;
    assert_int_equal(verdict_on((struct loop){100, &elsewhere, 8, 1}), TICKS);
}

static void a_deep_stack_is_not_judged(void **state) {
    assert_int_equal(verdict_on((struct loop){0, &call.registers[0], WORDS + 1, 1}), TICKS);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        SEEDED_TEST(a_poller_is_found_soon_wherever_it_counts),
        SEEDED_TEST(other_locks_do_not_hide_a_poller),
        SEEDED_TEST(a_loop_that_mostly_works_is_no_poller),
        SEEDED_TEST(a_loop_that_shows_no_state_is_no_poller),
        SEEDED_TEST(a_deep_stack_is_not_judged),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
