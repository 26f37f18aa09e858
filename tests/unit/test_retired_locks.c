/* The records of locks that have lost their row. */
#include "shim/state/process.h"
#include "shim/state/retired_locks.h"
#include "tests/unit/unit.h"

#include <string.h>

struct process process;
static struct shm_segment segment;

static struct shm_record record_at(uint64_t address, uint64_t site, uint64_t sections) {
    struct shm_record record = {.address = address, .frames[0].offset = site, .instances = 1};
    record.counters[COUNTER_SHARED] = sections;
    return record;
}

static int start(void **state) {
    process.segment = &segment;
    memset(segment.retired, 0, sizeof segment.retired);
    memset(&segment.header, 0, sizeof segment.header);
    return 0;
}

static void a_quiet_lock_gets_its_record_back(void **state) {
    struct shm_record record = record_at(0x1000, 1, 500);
    record.checked = 1;
    record.blacklist = 1 + REASON_POLICY;
    retired_keep(&record, true);
    record = record_at(0x1000, 2, 0);
    retired_revive(&record);
    assert_int_equal(record.counters[COUNTER_SHARED], 500);
    assert_int_equal(record.checked, 1);
    assert_int_equal(record.blacklist, 0);
    assert_int_equal(segment.retired[0].instances, 0);
}

static void a_dead_lock_leaves_nothing_to_the_next_at_its_address(void **state) {
    struct shm_record record = record_at(0x1000, 1, 500);
    retired_keep(&record, false);
    record = record_at(0x1000, 1, 0);
    retired_revive(&record);
    assert_int_equal(record.counters[COUNTER_SHARED], 0);
    assert_int_equal(segment.retired[0].counters[COUNTER_SHARED], 500);
}

static void locks_that_come_and_go_are_counted_once(void **state) {
    for (uint64_t i = 0; i < 40; i++) {
        const struct shm_record record = record_at(0x1000 + i % 4 * 64, 1, 10);
        retired_keep(&record, true);
    }
    assert_int_equal(segment.retired[0].instances, 4);
    assert_int_equal(segment.retired[0].counters[COUNTER_SHARED], 400);
}

static void no_section_is_lost_when_sites_overflow(void **state) {
    uint64_t total = 0;
    for (uint64_t site = 1; site <= 4 * SHM_RETIRED; site++) {
        const struct shm_record record = record_at(site * 64, site, random_bits() % 1000);
        total += record.counters[COUNTER_SHARED];
        retired_keep(&record, false);
    }
    for (size_t i = 0; i < SHM_RETIRED; i++)
        total -= segment.retired[i].counters[COUNTER_SHARED];
    assert_int_equal(segment.header.counters[COUNTER_SHARED], total);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test_setup(a_quiet_lock_gets_its_record_back, start),
        cmocka_unit_test_setup(a_dead_lock_leaves_nothing_to_the_next_at_its_address, start),
        cmocka_unit_test_setup(locks_that_come_and_go_are_counted_once, start),
        cmocka_unit_test_setup(no_section_is_lost_when_sites_overflow, start),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
