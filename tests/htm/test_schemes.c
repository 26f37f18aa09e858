/* The decisions of htm/scheme.h: some whole stories, and what must hold whatever happens. */
#include "htm/names.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

enum { CONFLICT = HTM_CONFLICT | HTM_MAY_RETRY, STORY = 256 };

/* A letter for each action, in the order of the enum. */
static const char letters[] = "awB?!rCiLlXxS.";

/* The first `count` transactions abort in their section, and the lock is always free. */
static const char *story(struct htm_config config, uint32_t status, uint32_t count) {
    static char text[STORY];
    struct htm_attempt attempt;
    char *next = text;
    for (enum htm_action action = htm_start(&attempt, &config); action != HTM_DONE;) {
        *next++ = letters[action];
        const bool aborts =
            action == HTM_RUN && attempt.way == HTM_IN_HARDWARE && attempt.aborts < count;
        action = aborts ? htm_abort(&attempt, status) : htm_step(&attempt, action != HTM_TEST_MAIN);
    }
    *next = '\0';
    return text;
}

static void each_scheme_meets_a_conflict_in_its_own_way(void **state) {
    const char *const expected[HTM_SCHEME_COUNT][2] = {
        [HTM_PLAIN] = {"aB?rC", "aB?rirl"},        [HTM_RETRY] = {"wB?rC", "wB?rwB?rC"},
        [HTM_SCM] = {"wB?rC", "wB?rXwB?rCx"},      [HTM_SLR_PESSIMISTIC] = {"Br?C", "BrLrl"},
        [HTM_SLR_OPTIMISTIC] = {"Br?C", "BrBr?C"}, [HTM_SLR_SCM] = {"Br?C", "BrXBr?Cx"},
    };
    for (enum htm_scheme scheme = 0; scheme < HTM_SCHEME_COUNT; scheme++)
        for (uint32_t conflicts = 0; conflicts < 2; conflicts++)
            assert_string_equal(story(htm_config_for(scheme), CONFLICT, conflicts),
                                expected[scheme][conflicts]);
}

static void the_status_decides_what_comes_next(void **state) {
    struct htm_config config = htm_config_for(HTM_RETRY);
    assert_string_equal(story(config, 0, 1), "wB?rLrl");
    assert_string_equal(story(config, HTM_CONFLICT, 1), "wB?rLrl");
    assert_string_equal(story(config, HTM_CAPACITY, 1), "wB?rLrl");
    assert_string_equal(story(config, htm_explicit(HTM_CODE_BUSY), 1), "wB?rwB?rC");
    assert_string_equal(story(config, htm_explicit(HTM_CODE_WAIT) | HTM_MAY_RETRY, 1), "wB?rLrl");
    config.hybrid = true;
    assert_string_equal(story(config, HTM_CAPACITY, 1), "wB?rS");
    assert_string_equal(story(config, HTM_CAPACITY | CONFLICT, 1), "wB?rwB?rC");
}

static void only_a_brief_scheme_leaves_the_queue_before_the_lock(void **state) {
    struct htm_config config = htm_config_for(HTM_SCM);
    config.retries = 2;
    assert_string_equal(story(config, CONFLICT, 9), "wB?rXwB?rwB?rLrlx");
    config.brief = true;
    assert_string_equal(story(config, CONFLICT, 9), "wB?rXwB?rwB?rxLrl");
}

struct world {
    bool inside, subscribed, main, aux;
    int completed;
};

/* Checks that the action is allowed, and carries it out. */
static void act(struct world *world, const struct htm_attempt *attempt, bool answer) {
    const enum htm_action action = attempt->action;
    const bool needs_transaction = action == HTM_TEST_MAIN || action == HTM_COMMIT;
    assert_true(action == HTM_RUN || world->inside == needs_transaction);
    if (action == HTM_RUN && world->inside)
        assert_true(world->subscribed != htm_subscribes_late(attempt->config.scheme));
    else if (action == HTM_RUN || action == HTM_RELEASE_MAIN)
        assert_true(world->main && !(attempt->config.brief && world->aux));
    else
        assert_false(world->main);
    assert_true(action != HTM_COMMIT || world->subscribed);
    assert_true(action != HTM_SOFTWARE || (attempt->config.hybrid && !world->aux));
    if (action == HTM_TAKE_AUX || action == HTM_RELEASE_AUX) {
        assert_true(world->aux == (action == HTM_RELEASE_AUX));
        world->aux = !world->aux;
    }
    world->inside = action == HTM_BEGIN || (world->inside && action != HTM_COMMIT);
    world->subscribed = action == HTM_TEST_MAIN ? !answer : world->subscribed && world->inside;
    world->main = action == HTM_TAKE_MAIN || (action == HTM_REISSUE_MAIN && answer) ||
                  (world->main && action != HTM_RELEASE_MAIN);
    world->completed +=
        action == HTM_COMMIT || action == HTM_RELEASE_MAIN || (action == HTM_SOFTWARE && answer);
}

static void live_through(struct htm_config config) {
    static const uint32_t statuses[] = {0,         CONFLICT,    CONFLICT, CONFLICT, HTM_CAPACITY,
                                        HTM_DEBUG, HTM_EXPLICIT};
    struct world world = {0};
    struct htm_attempt attempt, at_begin = {0};
    for (enum htm_action action = htm_start(&attempt, &config); action != HTM_DONE;) {
        at_begin = action == HTM_BEGIN ? attempt : at_begin;
        if (action == HTM_ABORT_BUSY ||
            ((world.inside || action == HTM_BEGIN) && random() % 3 == 0)) {
            const uint32_t status =
                action == HTM_ABORT_BUSY ? htm_explicit(HTM_CODE_BUSY) : statuses[random() % 7];
            world.inside = world.subscribed = false;
            action = htm_abort(&attempt, status);
            assert_int_equal(htm_abort(&at_begin, status), action); /* as real hardware leaves it */
            continue;
        }
        const bool answer = random() % 8 < (action == HTM_TEST_MAIN ? 2 : 7);
        act(&world, &attempt, answer);
        action = htm_step(&attempt, answer);
    }
    assert_int_equal(world.completed, 1);
    assert_false(world.inside || world.main || world.aux);
    assert_true(config.scheme == HTM_PLAIN || attempt.aborts <= config.retries + 1U);
}

static void a_section_completes_once_and_leaves_nothing_held(void **state) {
    srandom(1);
    for (int i = 0; i < 200000; i++) {
        struct htm_config config = htm_config_for((enum htm_scheme)(random() % HTM_SCHEME_COUNT));
        config.heeds_status = random() % 2 == 0;
        config.hybrid = random() % 2 == 0;
        config.brief = random() % 2 == 0;
        live_through(config);
    }
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_scheme_meets_a_conflict_in_its_own_way),
        cmocka_unit_test(the_status_decides_what_comes_next),
        cmocka_unit_test(only_a_brief_scheme_leaves_the_queue_before_the_lock),
        cmocka_unit_test(a_section_completes_once_and_leaves_nothing_held),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
