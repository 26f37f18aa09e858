/* The table of stack owners. It never touches the memory that it describes, so that is made up. */
#include "stm/ownership.h"
#include "tests/unit/unit.h"

enum { OWNERS = 8, LARGEST_STACK = 1 << 20, LARGEST_LOCALS = 1 << 17 };

static struct section owners[OWNERS], visitor;

/* Owners lie a multiple of the table's span apart, so that they share entries. */
static void start(struct section *owner, uint32_t slot) {
    const uint64_t low = ((uint64_t)(1 + (owner - owners)) << 32U) + random_below(LARGEST_STACK);
    const uint64_t locals = low + UINT64_C(2) * LARGEST_STACK;
    owner->stack = (struct range){low, low + 1 + random_below(LARGEST_STACK)};
    owner->locals = (struct range){locals, locals + 1 + random_below(LARGEST_LOCALS)};
    ownership_start(owner, slot);
}

static uint64_t random_in(uint64_t low, uint64_t high) {
    const uint32_t choice = random_below(4);
    if (choice == 0)
        return low;
    return choice == 1 ? high - 1 : low + random_below(high - low);
}

static uint64_t mark(struct section *owner) {
    const uint64_t stack = random_in(owner->stack.low, owner->stack.high);
    const uint64_t covered = ownership_mark(owner, stack);
    assert_in_range(covered, 1, stack);
    return covered;
}

static void assert_table_is_empty(void) {
    uint32_t bits = 0;
    for (uint32_t i = 0; i < OWNERSHIP_ENTRIES; i++)
        bits |= load_relaxed(&ownership_table[i]);
    assert_int_equal(bits, 0);
}

/* Any load that reaches the address. */
static void assert_others_notice(const struct section *owner, uint64_t address) {
    const uint32_t size = random_access_size();
    const uint64_t load = address - random_below(size);
    assert_true(load >= load_relaxed(&ownership_lowest));
    assert_true(ownership_covers(owner, load, size));
    for (const struct section *other = owners; other < owners + OWNERS; other++)
        assert_true(other == owner || ownership_may_be_foreign(other, load));
}

static void every_other_thread_notices_marked_memory(void **state) {
    for (int round = 0; round < 500; round++) {
        const uint32_t first_slot = random_below(SHM_THREADS);
        const uint32_t step = 1 + random_below(SHM_THREADS / OWNERS);
        for (uint32_t i = 0; i < OWNERS; i++)
            start(&owners[i], (first_slot + i * step) % SHM_THREADS);
        for (int i = 0; i < 4 * OWNERS; i++) {
            struct section *owner = &owners[random_below(OWNERS)];
            const uint64_t covered = max_u64(mark(owner), owner->stack.low);
            assert_others_notice(owner, random_in(covered, owner->stack.high));
            assert_others_notice(owner, random_in(owner->locals.low, owner->locals.high));
        }
        for (uint32_t i = 0; i < OWNERS; i++)
            ownership_end(&owners[i]);
        assert_table_is_empty();
    }
}

static void a_mark_is_foreign_to_every_slot_but_its_own(void **state) {
    for (uint32_t slot = 0; slot < SHM_THREADS; slot++) {
        start(owners, slot);
        const uint64_t top = owners->stack.high - 1;
        assert_false(ownership_covers(owners, top, 1));
        mark(owners);
        mark(owners);
        assert_false(ownership_covers(owners, top + 1, 1));
        for (uint32_t other = 0; other < SHM_THREADS; other++) {
            ownership_start(&visitor, other);
            assert_int_equal(ownership_may_be_foreign(&visitor, top), other != slot);
        }
        ownership_end(owners);
    }
}

static void a_shared_stack_is_marked_no_more(void **state) {
    start(owners, 0);
    mark(owners);
    assert_false(section_stack_is_shared(owners));
    const uint64_t shared = ownership_share(owners);
    assert_true(section_stack_is_shared(owners));
    assert_true(ownership_covers(owners, owners->stack.low, 1));
    assert_int_equal(ownership_mark(owners, owners->stack.low), 0);
    for (int visitors = 0; visitors < 2; visitors++) {
        ownership_unmark(owners, shared);
        assert_table_is_empty();
    }
    assert_true(section_stack_is_shared(owners));
    assert_false(ownership_covers(owners, owners->stack.low, 1));
}

static void a_slow_visitor_leaves_the_next_thread_marked(void **state) {
    start(owners, 0);
    ownership_mark(owners, owners->stack.low);
    const uint64_t stale = ownership_share(owners);
    ownership_end(owners);

    ownership_start(owners, 0);
    assert_false(section_stack_is_shared(owners));
    ownership_mark(owners, owners->stack.low);
    ownership_share(owners);
    ownership_unmark(owners, stale);
    ownership_start(&visitor, 1);
    assert_true(ownership_may_be_foreign(&visitor, owners->stack.low));
    ownership_end(owners);
    assert_table_is_empty();
}

static int set_up(void **state) {
    return ownership_init() ? 0 : -1;
}

int main(void) {
    const struct CMUnitTest tests[] = {
        SEEDED_TEST(every_other_thread_notices_marked_memory),
        SEEDED_TEST(a_mark_is_foreign_to_every_slot_but_its_own),
        SEEDED_TEST(a_shared_stack_is_marked_no_more),
        SEEDED_TEST(a_slow_visitor_leaves_the_next_thread_marked),
    };
    return cmocka_run_group_tests(tests, set_up, NULL);
}
