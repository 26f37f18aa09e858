/* Searches of the threads' slots, against a plain loop over all of them. */
#include "stm/presence.h"
#include "tests/unit/unit.h"

#include <pthread.h>
#include <string.h>
#include <unistd.h>

enum { LOCKS = 3, LOCK = 0x1000 };

static struct shm_segment segment;

static uint64_t random_lock(void) {
    return LOCK + 64 * (uint64_t)random_below(LOCKS);
}

static void empty_slots(uint32_t used) {
    memset(segment.slots, 0, sizeof segment.slots);
    segment.header.slots_used = used;
}

static struct presence_query random_scene(void) {
    static const enum presence_words sets[] = {WORDS_SECTIONS, WORDS_READERS, WORDS_ALL};
    const uint32_t used = 1 + random_below(random_below(2) == 0 ? 4 : SHM_THREADS);
    empty_slots(used);
    for (uint32_t count = random_below(8); count > 0; count--)
        segment.slots[random_below(used)].words[random_below(SHM_WORDS)] =
            random_lock() + (1 + random_below(3)) * PRESENCE_ONE;
    return (struct presence_query){&segment, random_below(8) == 0 ? 0 : random_lock(),
                                   random_below(2) == 0 ? UINT64_MAX : random_bits(),
                                   sets[random_below(3)], &segment.slots[random_below(used)]};
}

/* The sum of the upper fields of the words that the query is about. */
static uint64_t count_holds(const struct presence_query *query) {
    uint64_t holds = 0;
    for (uint32_t slot = 0; slot < segment.header.slots_used; slot++) {
        for (uint32_t i = 0; i < SHM_WORDS; i++) {
            const uint64_t word = segment.slots[slot].words[i];
            const bool own = &segment.slots[slot] == query->self && i < SHM_SECTION_WORDS;
            if ((query->members >> slot % 64 & 1) != 0 && (query->words >> i & 1) != 0 && !own &&
                (query->lock == 0 || presence_lock(word) == query->lock))
                holds += word >> PRESENCE_SHIFT;
        }
    }
    return holds;
}

static void a_drain_sees_exactly_the_words_that_it_asks_for(void **state) {
    for (int round = 0; round < 20000; round++) {
        const struct presence_query query = random_scene();
        assert_int_equal(presence_drain(&query, 0), count_holds(&query) == 0);
    }
}

static void releasing_takes_one_hold_at_a_time(void **state) {
    const struct presence_query all = {&segment, 0, UINT64_MAX, WORDS_ALL, NULL};
    for (int round = 0; round < 5000; round++) {
        struct presence_query query = random_scene();
        query.lock = random_lock();
        query.words = WORDS_READERS;
        const uint64_t others = count_holds(&all) - count_holds(&query);
        for (uint64_t left = count_holds(&query); left > 0; left--) {
            assert_true(presence_release_reader(&query));
            assert_int_equal(count_holds(&query), left - 1);
        }
        assert_false(presence_release_reader(&query));
        assert_true(presence_drain(&query, 0));
        assert_int_equal(count_holds(&all), others);
    }
}

static struct shm_slot *const inside = &segment.slots[SHM_THREADS - 1];
static const struct presence_query sections = {&segment, LOCK, UINT64_MAX, WORDS_SECTIONS, NULL};
static _Atomic int stage;

/* Starts a second section straight after the first, and then leaves. */
static void *leave_when_awaited(void *unused) {
    for (int i = 1; i <= 2; i++) {
        while (inside->sleepers == 0 || stage != 2 * i - 2)
            usleep(100);
        stage++;
        presence_announce(inside, 0, i == 1 ? LOCK + 2 * PRESENCE_ONE : 0);
        presence_wake(inside);
    }
    return unused;
}

static void outlasting_waits_for_one_section_and_draining_for_the_lock(void **state) {
    pthread_t thread;
    empty_slots(SHM_THREADS);
    presence_announce(inside, 0, LOCK + PRESENCE_ONE);
    assert_int_equal(pthread_create(&thread, NULL, leave_when_awaited, NULL), 0);
    presence_outlast(&sections);
    assert_int_equal(stage++, 1);
    assert_true(presence_drain(&sections, UINT64_MAX));
    assert_int_equal(stage, 3);
    assert_int_equal(pthread_join(thread, NULL), 0);
}

static void outlasting_passes_over_sections_that_have_no_fuel(void **state) {
    empty_slots(SHM_THREADS);
    presence_announce(inside, 0, LOCK);
    presence_outlast(&sections);
    assert_false(presence_drain(&sections, 0));
    presence_withdraw(inside, 0);
    assert_true(presence_drain(&sections, 0));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        SEEDED_TEST(a_drain_sees_exactly_the_words_that_it_asks_for),
        SEEDED_TEST(releasing_takes_one_hold_at_a_time),
        SEEDED_TEST(outlasting_waits_for_one_section_and_draining_for_the_lock),
        SEEDED_TEST(outlasting_passes_over_sections_that_have_no_fuel),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
