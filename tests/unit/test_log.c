/* The log as an undo log and as a read log, against copies of memory. */
#include "base/arena.h"
#include "base/syscall.h"
#include "stm/log.h"
#include "tests/unit/unit.h"

#include <string.h>

enum { SIZE = 256, ENTRIES = 60 };

static uint8_t memory[SIZE + LOG_LARGEST];
static uint64_t words[ENTRIES * LOG_ENTRY_WORDS];

static uint64_t *overwrite(uint64_t *end, uint32_t offset, uint32_t size) {
    end = log_append(end, (uint64_t)&memory[offset], size);
    random_fill(&memory[offset], size);
    return end;
}

static void undoing_restores_memory_even_after_compaction(void **state) {
    for (int section = 0; section < 20000; section++) {
        uint8_t before[sizeof memory];
        memcpy(before, memory, sizeof memory);
        /* Few places make for many repeats. */
        const uint32_t places = 1 + random_below(random_below(2) == 0 ? 4 : SIZE);
        uint64_t *end = words;
        for (uint32_t steps = random_below(ENTRIES); steps > 0; steps--) {
            end = overwrite(end, random_below(places), random_access_size());
            if (random_below(16) == 0)
                end = log_compact(words, end);
        }
        log_undo(words, end, 0, 0);
        assert_memory_equal(memory, before, sizeof memory);
        random_fill(memory, sizeof memory);
    }
}

static void compaction_keeps_one_entry_for_a_loop_counter(void **state) {
    uint64_t *end = words;
    for (int i = 0; i < ENTRIES; i++)
        end = overwrite(end, 8, 4);
    assert_ptr_equal(log_compact(words, end), &words[entry_words(4)]);
}

static bool is_current(const uint64_t *entry) {
    return log_find_change(entry, entry + entry_words(entry_size(entry))) != entry;
}

static void an_entry_is_current_until_one_of_its_own_bytes_changes(void **state) {
    for (int round = 0; round < 100000; round++) {
        const uint32_t offset = 8 + random_below(64);
        const uint32_t size = random_access_size();
        const uint32_t changed = offset - 8 + random_below(size + 16);
        random_fill(&memory[offset], size);
        assert_ptr_equal(log_append(words, (uint64_t)&memory[offset], size),
                         &words[entry_words(size)]);
        assert_int_equal(entry_address(words), &memory[offset]);
        assert_int_equal(entry_size(words), size);
        assert_true(is_current(words));
        memory[changed] ^= 1U << random_below(8);
        assert_int_equal(is_current(words), changed < offset || changed >= offset + size);
    }
}

static void nothing_beyond_an_entry_is_touched(void **state) {
    uint8_t *pages = sys_arena(3 * PAGE);
    assert_int_equal(mprotect(pages, PAGE, PROT_NONE), 0);
    assert_int_equal(mprotect(&pages[2 * PAGE], PAGE, PROT_NONE), 0);
    for (uint32_t size = 1; size <= LOG_LARGEST; size++) {
        uint64_t *end = log_append(words, (uint64_t)&pages[PAGE], size);
        end = log_append(end, (uint64_t)&pages[2 * PAGE - size], size);
        LOG_EACH(entry, words, end) {
            assert_true(is_current(entry));
        }
        log_undo(words, end, 0, 0);
    }
    sys_unmap(pages, 3 * PAGE);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        SEEDED_TEST(undoing_restores_memory_even_after_compaction),
        SEEDED_TEST(compaction_keeps_one_entry_for_a_loop_counter),
        SEEDED_TEST(an_entry_is_current_until_one_of_its_own_bytes_changes),
        SEEDED_TEST(nothing_beyond_an_entry_is_touched),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
