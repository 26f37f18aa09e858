#include "htm/lock.h"
#include "policy/evaluate.h"
#include "policy/names.h"
#include "shm/settings.h"

#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

static void add(struct rules *rules, char *program, enum rule_key key, uint32_t value) {
    rules_add(rules, &(struct rule){.program = program, .key = key, .value = value});
}

static void programs_match_by_path_name_or_glob(void **state) {
    const char *const matching[] = {"/usr/bin/app", "app", "a*", "/usr/*", "*/bin/app", "ap[pq]"};
    for (size_t i = 0; i < sizeof matching / sizeof *matching; i++) {
        assert_true(program_matches(matching[i], "/usr/bin/app"));
        assert_true(program_matches(matching[i], "/usr/bin/app (deleted)"));
    }
    const char *const others[] = {"/bin/app", "ap", "apps", "App", "usr*", "/usr/bin"};
    for (size_t i = 0; i < sizeof others / sizeof *others; i++)
        assert_false(program_matches(others[i], "/usr/bin/app"));
    assert_true(program_matches("/opt/[x]/app", "/opt/[x]/app"));
}

static void a_program_beats_the_host_and_later_beats_earlier(void **state) {
    struct rules rules = {0};
    add(&rules, "app", RULE_MODE, MODE_STM);
    add(&rules, "a*", RULE_MODE, MODE_SHARED);
    add(&rules, "app", RULE_BLACKLIST, 0);
    add(&rules, NULL, RULE_MODE, MODE_LOCK);
    add(&rules, NULL, RULE_BLACKLIST, 1);
    const struct shm_verdict app = rules_verdict(&rules, "/app", NULL);
    const struct shm_verdict other = rules_verdict(&rules, "/other", NULL);
    assert_memory_equal(&app, (&(struct shm_verdict){.mode = 1 + MODE_SHARED}), sizeof app);
    assert_memory_equal(&other, (&(struct shm_verdict){.blacklisted = 1, .mode = 1 + MODE_LOCK}),
                        sizeof other);
    rules_deinit(&rules);
}

static void a_layer_cannot_undo_the_caution_of_another(void **state) {
    struct rules host = {0}, own = {0};
    add(&host, NULL, RULE_BLACKLIST, 1);
    add(&host, NULL, RULE_SAFETY, SAFETY_STRICT);
    add(&host, "app", RULE_MODE, MODE_SHARED);
    rules_add_blacklisting(&host, NULL, "find");
    add(&own, "app", RULE_BLACKLIST, 0);
    add(&own, "app", RULE_SAFETY, SAFETY_DEFAULT);
    add(&own, NULL, RULE_MODE, MODE_STM);
    const struct rule pardon = {.site = "find", .key = RULE_BLACKLIST, .value = 0};
    rules_add(&own, &pardon);

    const struct layers layers = {(const struct rules *[]){&host, &own}, 2};
    struct shm_orders orders = {0};
    evaluate_program(&orders, layers, "/app");
    const struct shm_verdict expected = {
        .blacklisted = 1, .mode = 1 + MODE_STM, .safety = 1 + SAFETY_STRICT};
    assert_memory_equal(&orders.program, &expected, sizeof expected);
    assert_true(orders.has_sites);

    const uint64_t digest = evaluate_sites_digest(layers, "/app");
    rules_add_blacklisting(&own, "other", "insert");
    assert_int_equal(evaluate_sites_digest(layers, "/app"), digest);
    rules_add(&host, &pardon);
    assert_int_not_equal(evaluate_sites_digest(layers, "/app"), digest);
    evaluate_program(&orders, layers, "/app");
    assert_false(orders.has_sites);
    rules_deinit(&host);
    rules_deinit(&own);
}

static void the_strictest_safety_that_is_given_wins(void **state) {
    const uint8_t rising[] = {0, 1 + SAFETY_FAST, 1 + SAFETY_DEFAULT, 1 + SAFETY_STRICT};
    for (size_t a = 0; a < sizeof rising; a++) {
        for (size_t b = 0; b < sizeof rising; b++) {
            struct shm_verdict sum = {.safety = rising[a]};
            verdict_merge(&sum, (struct shm_verdict){.safety = rising[b]});
            assert_int_equal(sum.safety, rising[a > b ? a : b]);
        }
    }
    assert_int_equal(verdict_safety((struct shm_verdict){0}), SAFETY_DEFAULT);
    struct shm_verdict unknown = {.safety = 2 + SAFETY_FAST};
    verdict_merge(&unknown, (struct shm_verdict){.safety = 1 + SAFETY_DEFAULT});
    assert_int_equal(verdict_safety(unknown), SAFETY_STRICT);
}

static void each_setting_comes_from_the_last_layer_that_has_it(void **state) {
    struct rules host = {0}, own = {0};
    add(&host, NULL, RULE_ENGINE, ENGINE_OREC);
    add(&host, NULL, RULE_ACQUIRE, ACQUIRE_EAGER);
    add(&host, "app", RULE_HTM, 1);
    add(&host, NULL, RULE_HTM_LOCK, HTM_CLH);
    add(&own, NULL, RULE_ACQUIRE, ACQUIRE_LAZY);
    add(&own, NULL, RULE_TAGS, 0);
    add(&own, NULL, RULE_HTM, 0);
    rules_add(&own, &(struct rule){.site = "find", .key = RULE_ACQUIRE, .value = ACQUIRE_EAGER});

    const struct layers layers = {(const struct rules *[]){&host, &own}, 2};
    struct shm_orders orders = {0};
    evaluate_program(&orders, layers, "/app");
    const struct shm_verdict program = {
        .engine = 1 + ENGINE_OREC, .acquire = 1 + ACQUIRE_LAZY, .tags = 1};
    const struct shm_hardware hardware = {.tried = 1, .lock = 1 + HTM_CLH};
    assert_memory_equal(&orders.program, &program, sizeof program);
    assert_memory_equal(&orders.hardware, &hardware, sizeof hardware);
    assert_int_equal(orders.has_sites, SITES_ONLY_TUNE);
    rules_add_blacklisting(&host, NULL, "insert");
    evaluate_program(&orders, layers, "/app");
    assert_int_equal(orders.has_sites, SITES_MAY_FORBID);
    rules_deinit(&host);
    rules_deinit(&own);
}

static bool covers(const struct shm_orders *orders, uint32_t image, const struct shm_site *site) {
    for (const struct shm_site *s = orders->sites; s < orders->sites + orders->site_count; s++)
        if (s->image == image && s->low <= site->low && site->high <= s->high &&
            s->verdict.blacklisted == site->verdict.blacklisted)
            return true;
    return false;
}

static void sites_that_overflow_are_still_covered(void **state) {
    static struct image_sites found = {.count = ORDERS_SITES};
    for (uint64_t i = 0; i < ORDERS_SITES; i++)
        found.sites[i] = (struct shm_site){
            .low = 1000 * i + i * i % 500,
            .high = 1000 * i + 600,
            .verdict = {.blacklisted = i % 3 != 0, .mode = i % 3 == 0},
        };
    static struct shm_orders orders;
    for (uint32_t image = 1; image <= 64; image++)
        assert_true(evaluate_put_image(&orders, image, &found));
    assert_int_equal(orders.resolved, UINT64_MAX);
    assert_int_equal(orders.site_count, ORDERS_SITES);
    for (uint32_t image = 1; image <= 64; image++)
        for (size_t i = 0; i < ORDERS_SITES; i++)
            assert_true(covers(&orders, image, &found.sites[i]));

    /* More verdicts than there are rows cannot be joined. */
    for (size_t i = 0; i < ORDERS_SITES; i++)
        found.sites[i].verdict.mode = (uint8_t)i;
    assert_false(evaluate_put_image(&orders, 1, &found));
    assert_int_equal(orders.resolved, UINT64_MAX - 1);
    assert_false(evaluate_put_image(&orders, 65, &found));

    found.count = 0;
    assert_true(evaluate_put_image(&orders, 2, &found));
    assert_false(covers(&orders, 2, &found.sites[0]));
}

static void fast_safety_never_spreads_to_other_code(void **state) {
    static struct image_sites found = {.count = ORDERS_SITES};
    for (uint64_t i = 0; i < ORDERS_SITES; i++)
        found.sites[i] = (struct shm_site){
            .low = 100 * i, .high = 100 * i + 10, .verdict.safety = 1 + SAFETY_FAST};
    static struct shm_orders orders;
    assert_true(evaluate_put_image(&orders, 1, &found));
    assert_int_equal(verdict_safety(orders.sites[0].verdict), SAFETY_FAST);
    assert_true(evaluate_put_image(&orders, 2, &found));
    for (size_t i = 0; i < orders.site_count; i++)
        assert_int_equal(verdict_safety(orders.sites[i].verdict), SAFETY_DEFAULT);
}

static void spellings_of_a_function_have_one_key(void **state) {
    const char *const cases[][2] = {
        {"worker.part.0", "worker"},
        {"read@@GLIBC_2.2.5", "read"},
        {"void *worker(void *)", "worker"},
        {"::a::b", "a::b"},
        {"Map<int, std::less<int> >::find(int const&) const", "Map::find"},
        {"name[abi:cxx11]()", "name"},
        {"(anonymous namespace)::f", "f"},
        {"A::operator<<(int)", "A::operator<<"},
        {"A::operator->", "A::operator->"},
        {"A::~A()", "A::~A"},
        {"A::run() const::{lambda(int)#2}::operator()", "A::run::{lambda::operator"},
        {"A::run::{lambda}::operator()", "A::run::{lambda::operator"},
        {"f<(", "f"},
    };
    for (size_t i = 0; i < sizeof cases / sizeof *cases; i++) {
        char *key = function_key(cases[i][0]);
        assert_string_equal(key, cases[i][1]);
        free(key);
    }
}

static void a_library_is_known_by_any_version(void **state) {
    assert_true(image_matches("libapp.so", "/lib/libapp.so.1.2", -1));
    assert_true(image_matches("libapp.so.1.2", "/lib/libapp.so.1", -1));
    assert_false(image_matches("libapp.so.1", "/lib/libapp.so.12", -1));
    assert_false(image_matches("python3", "/bin/python3.11", -1));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(programs_match_by_path_name_or_glob),
        cmocka_unit_test(a_program_beats_the_host_and_later_beats_earlier),
        cmocka_unit_test(a_layer_cannot_undo_the_caution_of_another),
        cmocka_unit_test(the_strictest_safety_that_is_given_wins),
        cmocka_unit_test(each_setting_comes_from_the_last_layer_that_has_it),
        cmocka_unit_test(sites_that_overflow_are_still_covered),
        cmocka_unit_test(fast_safety_never_spreads_to_other_code),
        cmocka_unit_test(spellings_of_a_function_have_one_key),
        cmocka_unit_test(a_library_is_known_by_any_version),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
