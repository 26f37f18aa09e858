/* What each scheme must do on traces whose answer can be worked out. All times are simulated. */
#include "workload.h"

#include "analysis/sim/trace/load.h"
#include "shm/segment.h"

#include <stdio.h>

static double gain(const struct trace *trace, const char *scheme, const char *over,
                   uint32_t cores) {
    return ns_each(run(trace, over, cores)) / ns_each(run(trace, scheme, cores));
}

/* Each section stores to `lines` lines of its own, `stride` bytes apart. */
static struct trace stores_trace(uint32_t sections, uint32_t lines, uint64_t stride,
                                 struct recorded section) {
    struct trace_builder *builder = trace_builder_new();
    section.lock_count = 1;
    for (uint64_t i = 0; i < sections; i++) {
        for (uint32_t line = 0; line < lines; line++)
            trace_add_access(builder, (i << 24) + line * stride, 8, true);
        trace_add_section(builder, &section);
    }
    return finished(builder);
}

static void a_lock_is_serial_and_readers_are_not(void **state) {
    struct trace trace = tree_trace((struct tree){4096, 4, 0, 2000, 0, LOCK_AS_MUTEX});
    assert_between(ns_each(run(&trace, "lock", 1)), 2010, 2015);
    assert_between(ns_each(run(&trace, "lock", 16)), 2000, 2500);
    const char *const schemes[] = {"shared", "stm", "stm-serial", "stm-orec",
                                   "htm",    "utm", "hybrid"};
    for (size_t i = 0; i < LENGTH(schemes); i++) {
        const struct outcome outcome = run(&trace, schemes[i], 16);
        assert_between(ns_each(outcome), 2000.0 / 16, 2150.0 / 16);
        assert_between(speculative(outcome), 0.999, 1);
    }
    trace_deinit(&trace);
}

static void no_scheme_overlaps_sections_that_all_conflict(void **state) {
    struct trace_builder *builder = trace_builder_new();
    for (int i = 0; i < 500; i++) {
        for (uint64_t j = 0; j < 200; j++)
            trace_add_access(builder, j * LINE_BYTES, 8, false);
        trace_add_access(builder, 0, 8, true);
        trace_add_section(builder, &(struct recorded){.hold_ns = 5000, .lock_count = 1});
    }
    struct trace trace = finished(builder);
    for (size_t i = 0; i < sim_scheme_count(); i++)
        if (ns_each(run(&trace, sim_scheme_at(i)->name, 4)) < 4000)
            fail_msg("%s gains from nothing", sim_scheme_at(i)->name);
    trace_deinit(&trace);
}

static void a_system_call_takes_the_lock(void **state) {
    struct trace trace =
        stores_trace(200, 1, 0, (struct recorded){.hold_ns = 900, .blocked = true});
    for (size_t i = 0; i < sim_scheme_count(); i++)
        assert_int_equal(run(&trace, sim_scheme_at(i)->name, 4).speculative, 0);
    trace_deinit(&trace);
}

static void the_write_set_has_32_kib_in_8_ways(void **state) {
    const struct {
        uint32_t lines, stride;
        bool fits;
    } cases[] = {{8, 4096, true}, {9, 4096, false}, {512, 64, true}, {513, 64, false}};
    for (size_t i = 0; i < LENGTH(cases); i++) {
        struct trace trace =
            stores_trace(16, cases[i].lines, cases[i].stride, (struct recorded){.hold_ns = 900});
        const struct outcome outcome = run(&trace, "hle-ttas", 1);
        assert_int_equal(outcome.aborts[SIM_ABORT_CAPACITY], cases[i].fits ? 0 : 16);
        assert_int_equal(outcome.speculative, cases[i].fits ? 16 : 0);
        assert_int_equal(run(&trace, "utm", 2).aborts[SIM_ABORT_CAPACITY], 0);
        assert_int_equal(run(&trace, "hybrid", 2).speculative, 16);
        assert_int_equal(run(&trace, "htm", 1).speculative, 16);
        trace_deinit(&trace);
    }
}

static void only_utm_survives_a_context_switch(void **state) {
    struct trace trace = stores_trace(8, 2, 64, (struct recorded){.hold_ns = 10e6});
    assert_int_equal(run(&trace, "retry-ttas", 1).speculative, 0);
    assert_int_equal(run(&trace, "hybrid", 2).aborts[SIM_ABORT_INTERRUPT], 8);
    const struct outcome outcome = run(&trace, "utm", 2);
    assert_int_equal(outcome.speculative, 8);
    assert_int_equal(outcome.aborts[SIM_ABORT_INTERRUPT], 0);
    trace_deinit(&trace);
}

static void hardware_conflicts_by_line_and_stm_by_word(void **state) {
    struct trace_builder *builder = trace_builder_new();
    for (int i = 0; i < 1000; i++) {
        trace_add_access(builder, 0, 8, false);
        trace_add_access(builder, 8, 8, true);
        trace_add_section(builder, &(struct recorded){.hold_ns = 1000, .lock_count = 1});
    }
    struct trace trace = finished(builder);
    assert_int_equal(run(&trace, "stm", 4).aborts[SIM_ABORT_CONFLICT], 0);
    assert_true(run(&trace, "utm", 4).aborts[SIM_ABORT_CONFLICT] > 20);
    trace_deinit(&trace);
}

static void fair_locks_suffer_the_avalanche_and_its_cures_work(void **state) {
    struct trace trace = tree_trace((struct tree){20000, 6, 20, 200, 20, LOCK_AS_MUTEX});
    const char *const locks[] = {"mcs", "ticket", "clh"};
    const char *const cures[] = {"scm", "slr-optimistic", "slr-scm"};
    assert_between(speculative(run(&trace, "hle-ttas", 8)), 0.5, 1);
    for (size_t i = 0; i < LENGTH(locks); i++) {
        char plain[32];
        char cured[32];
        snprintf(plain, sizeof plain, "hle-%s", locks[i]);
        assert_between(speculative(run(&trace, plain, 8)), 0, 0.05);
        for (size_t j = 0; j < LENGTH(cures); j++) {
            snprintf(cured, sizeof cured, "%s-%s", cures[j], locks[i]);
            assert_between(gain(&trace, cured, plain, 8), 3, 20);
        }
    }
    assert_between(speculative(run(&trace, "extended-mcs", 8)), 0.5, 1);
    trace_deinit(&trace);
}

static void crowds_do_not_collapse(void **state) {
    struct trace trace = tree_trace((struct tree){16384, 14, 5, 300, 20, LOCK_AS_MUTEX});
    const char *const schemes[][2] = {
        {"shared", "shared-unqueued"}, {"stm", "stm-unqueued"}, {"stm-orec", "stm-orec-unqueued"}};
    for (size_t i = 0; i < LENGTH(schemes); i++) {
        assert_between(gain(&trace, schemes[i][0], schemes[i][1], 2), 0.98, 1.02);
        assert_between(gain(&trace, schemes[i][0], schemes[i][1], 128), 1.5, 100);
        assert_between(gain(&trace, schemes[i][0], "lock", 128), 4, 128);
    }
    trace_deinit(&trace);
}

static void locks_beyond_the_table_are_not_elided(void **state) {
    struct trace_builder *builder = trace_builder_new();
    for (uint64_t lock = 0; lock < UINT64_C(4) * SHM_LOCKS; lock++)
        trace_add_section(builder, &(struct recorded){.lock_count = 1, .locks = {{lock}}});
    struct trace trace = finished(builder);
    assert_int_equal(run(&trace, "shared", 2).speculative, SHM_LOCKS);
    assert_int_equal(run(&trace, "stm", 2).speculative, SHM_LOCKS);
    assert_int_equal(run(&trace, "utm", 2).speculative, 4 * SHM_LOCKS);
    trace_deinit(&trace);
}

static void each_simulated_thread_gets_its_own_private_data(void **state) {
    struct trace_builder *builder = trace_builder_new();
    for (uint32_t i = 0; i < 1000; i++) {
        trace_add_access(builder, (uint64_t)(i % 2) << 20, 8, false);
        trace_add_access(builder, (uint64_t)(i % 2) << 20, 8, true);
        trace_add_section(builder,
                          &(struct recorded){.thread = i % 2, .hold_ns = 500, .lock_count = 1});
    }
    struct trace trace = finished(builder);
    assert_int_equal(run(&trace, "utm", 16).aborts[SIM_ABORT_CONFLICT], 0);
    trace_deinit(&trace);
}

/* Two threads, whose sections were traced at 100 ns and timed at 450 ns, with 200 ns between. */
static struct traced corrected(double waiting, uint64_t last_hold) {
    enum { TRACED = 20 };
    struct profile_thread thread = {.time = 1e9, .sections = 1000, .wait = waiting * 1e9};
    struct profile_section sections[TRACED];
    for (uint32_t i = 0; i < TRACED; i++) {
        const uint64_t hold = i == TRACED - 1 ? last_hold : 100;
        sections[i] = (struct profile_section){.thread = i % 2,
                                               .outer_lock = PROFILE_NONE,
                                               .released = hold + 300,
                                               .hold = hold,
                                               .outside = 200,
                                               .obstacle = REASON_NONE};
    }
    const struct profile profile = {.processes = &(struct profile_process){0},
                                    .process_count = 1,
                                    .threads = (struct profile_thread[]){thread, thread},
                                    .thread_count = 2,
                                    .locks = &(struct profile_lock){0},
                                    .lock_count = 1,
                                    .paths = &(struct profile_path){0},
                                    .path_count = 1,
                                    .timings = &(struct profile_timing){.sections = 2000,
                                                                        .samples = 100,
                                                                        .hold = 2000 * 450,
                                                                        .outside = 2000 * 200,
                                                                        .outside_sections = 2000},
                                    .timing_count = 1,
                                    .sections = sections,
                                    .section_count = TRACED,
                                    .transfer_ns = 50};
    struct trace trace;
    size_t others;
    assert_null(trace_load(&profile, &trace, &others));
    const struct traced first = trace.sections[0];
    trace_deinit(&trace);
    return first;
}

static void recorded_times_are_corrected(void **state) {
    assert_int_equal(corrected(0, 100).hold, NS(450));
    assert_int_equal(corrected(0, 100).outside, NS(200));
    /* The geometric mean of 100 and 450 - 50. */
    assert_between(corrected(0.5, 100).hold, NS(199), NS(200));
    assert_int_equal(corrected(0.5, 100).outside, NS(150));
    /* One that was preempted does not take the others' time. */
    assert_between(corrected(0, 4000000).hold, NS(225), NS(450));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_lock_is_serial_and_readers_are_not),
        cmocka_unit_test(no_scheme_overlaps_sections_that_all_conflict),
        cmocka_unit_test(a_system_call_takes_the_lock),
        cmocka_unit_test(the_write_set_has_32_kib_in_8_ways),
        cmocka_unit_test(only_utm_survives_a_context_switch),
        cmocka_unit_test(hardware_conflicts_by_line_and_stm_by_word),
        cmocka_unit_test(fair_locks_suffer_the_avalanche_and_its_cures_work),
        cmocka_unit_test(crowds_do_not_collapse),
        cmocka_unit_test(locks_beyond_the_table_are_not_elided),
        cmocka_unit_test(each_simulated_thread_gets_its_own_private_data),
        cmocka_unit_test(recorded_times_are_corrected),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
