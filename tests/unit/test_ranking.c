/* The choice of a lock's plan, on a simulated clock and loads whose speeds are known. */
#include "shim/chooser/ranking.h"
#include "tests/unit/unit.h"

#define WINDOW MICROSECONDS(1500)
#define SECONDS(n) MILLISECONDS(1000 * (n))

enum { CONTENDERS = PLAN_STM + 1, ALL_PLANS = (1 << CONTENDERS) - 1 };

struct load {
    uint64_t sections[PLAN_COUNT]; /* in a window */
    uint32_t noise;                /* the percentage by which a window may fall short */
    bool elides_nothing;
};

static struct ranking ranking;
static uint32_t allowed;
static uint64_t now;

static void restart(uint32_t plans) {
    ranking = (struct ranking){0};
    allowed = plans;
    now = SECONDS(1);
}

/* Every plan but one runs at from a tenth to a half of that one's speed. */
static struct load load_that_favours(enum plan best, uint64_t sections) {
    struct load load = {.noise = 20};
    for (uint32_t plan = 0; plan < PLAN_COUNT; plan++)
        load.sections[plan] = plan == best ? sections : sections * (10 + random_below(41)) / 100;
    return load;
}

static struct window measure(const struct load *load, enum plan plan) {
    const uint64_t sections = load->sections[plan] * (100 - random_below(load->noise + 1)) / 100;
    now += WINDOW;
    return (struct window){.ticks = WINDOW,
                           .sections = sections,
                           .elided = plan_elides(plan) && !load->elides_nothing ? sections : 0};
}

/* Returns the percentage of the time in which the plan `wanted` ran. */
static uint64_t run(const struct load *load, uint64_t ticks, enum plan wanted) {
    uint64_t windows[PLAN_COUNT] = {0};
    for (const uint64_t end = now + ticks; now < end;) {
        struct window window = measure(load, ranking.best);
        windows[ranking.best]++;
        ranking_follow(&ranking, &window);
        const enum plan rival = ranking_next(&ranking, allowed, now);
        if (rival == ranking.best)
            continue;
        assert_true(allowed >> rival & 1);
        window = measure(load, rival);
        windows[rival]++;
        ranking_judge(&ranking, rival, &window, ranking_loss(&ranking, &window), now);
    }
    return 100 * windows[wanted] * WINDOW / ticks;
}

static void the_fastest_plan_wins_and_trials_become_rare(void **state) {
    for (int round = 0; round < 200; round++) {
        const enum plan best = random_below(CONTENDERS);
        const struct load load = load_that_favours(best, 10000);
        restart(ALL_PLANS);
        run(&load, MILLISECONDS(100), best);
        assert_int_equal(ranking.best, best);
        run(&load, SECONDS(5), best);
        assert_in_range(run(&load, SECONDS(5), best), 98, 100);
    }
}

static void a_load_that_slows_the_incumbent_is_followed_at_once(void **state) {
    restart(ALL_PLANS);
    for (int round = 0; round < 200; round++) {
        const enum plan best = random_below(CONTENDERS);
        const struct load load = load_that_favours(best, 10000);
        run(&load, MILLISECONDS(250), best);
        assert_int_equal(ranking.best, best);
        run(&load, SECONDS(5), best);
    }
}

static void a_rival_that_quietly_got_faster_is_found(void **state) {
    struct load load = load_that_favours(PLAN_SPIN, 10000);
    restart(ALL_PLANS);
    run(&load, SECONDS(60), PLAN_SPIN);
    load.sections[PLAN_SHARED] = 20000;
    run(&load, SECONDS(3), PLAN_SHARED);
    assert_int_equal(ranking.best, PLAN_SHARED);
}

static void a_tie_goes_to_the_plain_lock(void **state) {
    struct load load = {0};
    for (uint32_t plan = 0; plan < PLAN_COUNT; plan++)
        load.sections[plan] = 10000;
    restart(ALL_PLANS);
    run(&load, SECONDS(5), PLAN_PLAIN);
    assert_int_equal(ranking.best, PLAN_PLAIN);
}

static void a_plan_that_elides_nothing_or_is_not_allowed_never_wins(void **state) {
    struct load load = load_that_favours(PLAN_SHARED, 10000);
    restart(1 << PLAN_PLAIN | 1 << PLAN_SPIN);
    assert_int_equal(run(&load, SECONDS(5), PLAN_SHARED), 0);
    load.elides_nothing = true;
    restart(ALL_PLANS);
    run(&load, SECONDS(5), PLAN_SHARED);
    assert_false(plan_elides(ranking.best));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        SEEDED_TEST(the_fastest_plan_wins_and_trials_become_rare),
        SEEDED_TEST(a_load_that_slows_the_incumbent_is_followed_at_once),
        SEEDED_TEST(a_rival_that_quietly_got_faster_is_found),
        SEEDED_TEST(a_tie_goes_to_the_plain_lock),
        SEEDED_TEST(a_plan_that_elides_nothing_or_is_not_allowed_never_wins),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
