/* Every scheme, on random traces. The history that memory saw must be conflict-serialisable: this
 * builds the graph of who had to come before whom, and looks for a cycle. Every section must also
 * finish exactly once, and a second run must be the same as the first. */
#include "workload.h"

#include "analysis/sim/replay/body.h"
#include "util/index.h"

#include <string.h>

enum { SECTIONS = 240, MOST_LINES = 96, WORDS = MOST_LINES * LINE_WORDS, TRACES = 30 };

struct step {
    uint32_t attempt;
    struct touch touch;
};

struct history {
    const struct trace *trace;
    struct step *steps;
    size_t step_count;
    int32_t *sections; /* by attempt: the section that it finished, or -1 */
    size_t attempt_count;
    uint32_t attempts[SIM_MAX_CORES]; /* 1 + each core's current one */
    uint32_t finishes[SECTIONS];
    uint64_t undone;
    uint64_t digest;
};

static void see(void *context, enum event event, uint32_t core, const struct traced *section,
                const struct touch *touch) {
    struct history *history = context;
    const int32_t index = (int32_t)(section - history->trace->sections);
    history->digest = history->digest * 1000003 + (core * 4 + event) * SECTIONS + index;
    if (history->attempts[core] == 0) {
        *APPEND(history->sections, history->attempt_count) = -1;
        history->attempts[core] = history->attempt_count;
    }
    if (touch != NULL) {
        *APPEND(history->steps, history->step_count) =
            (struct step){history->attempts[core] - 1, *touch};
        return;
    }
    if (event == EVENT_FINISH) {
        history->sections[history->attempts[core] - 1] = index;
        history->finishes[index]++;
    }
    history->undone += event == EVENT_UNDO;
    history->attempts[core] = 0;
}

static bool before[SECTIONS][SECTIONS];

static bool finds_cycle(uint32_t from, char *colours) {
    colours[from] = 1;
    for (uint32_t to = 0; to < SECTIONS; to++)
        if (before[from][to] && to != from &&
            (colours[to] == 1 || (colours[to] == 0 && finds_cycle(to, colours))))
            return true;
    colours[from] = 2;
    return false;
}

static bool is_serialisable(const struct history *history) {
    static int32_t writer[WORDS];
    static bool readers[WORDS][SECTIONS];
    uint32_t touched[SECTIONS] = {0};
    memset(before, 0, sizeof before);
    memset(readers, 0, sizeof readers);
    memset(writer, -1, sizeof writer);
    for (size_t i = 0; i < history->step_count; i++) {
        const struct touch touch = history->steps[i].touch;
        const int32_t section = history->sections[history->steps[i].attempt];
        if (section < 0)
            continue;
        touched[section]++;
        for (uint32_t words = touch.words; words != 0; words &= words - 1) {
            const uint32_t word = touch.line * LINE_WORDS + __builtin_ctz(words);
            if (writer[word] >= 0)
                before[writer[word]][section] = true;
            readers[word][section] = true;
            for (uint32_t other = 0; touch.store && other < SECTIONS; other++) {
                before[other][section] |= readers[word][other];
                readers[word][other] = false;
            }
            writer[word] = touch.store ? section : writer[word];
        }
    }
    char colours[SECTIONS] = {0};
    for (uint32_t i = 0; i < SECTIONS; i++) {
        assert_int_equal(history->finishes[i], 1);
        assert_int_equal(touched[i], history->trace->sections[i].touch_count);
        if (colours[i] == 0 && finds_cycle(i, colours))
            return false;
    }
    return true;
}

/* Each lock guards lines of its own, which all fall in one cache set. */
static void add_accesses(struct trace_builder *builder, uint64_t *seed, uint32_t lock,
                         uint32_t lines, bool writes) {
    const bool large = random_below(seed, 20) == 0;
    for (uint32_t count = large ? 40 : 1 + random_below(seed, 5); count > 0; count--) {
        const uint64_t address = (uint64_t)random_below(seed, lines) * 4096 + lock * LINE_BYTES +
                                 random_below(seed, 4) * 8;
        trace_add_access(builder, address, 8, writes && random_below(seed, 2) == 0);
    }
}

static struct trace random_trace(uint64_t seed) {
    static const double holds[] = {0, 20, 300, 5000, 300000};
    const uint32_t locks = 1 + random_below(&seed, 3) % 3;
    const uint32_t lines = 2 + random_below(&seed, MOST_LINES / 3 - 1);
    const uint32_t updates = 5 + random_below(&seed, 95);
    const uint32_t blocked = random_below(&seed, 2) * 4;
    const uint32_t first_kind = random_below(&seed, 4);
    const double hold = holds[random_below(&seed, LENGTH(holds))];
    const double outside = holds[random_below(&seed, LENGTH(holds) - 1)];
    struct trace_builder *builder = trace_builder_new();
    for (uint32_t i = 0; i < SECTIONS; i++) {
        struct recorded section = {.path = random_below(&seed, 3),
                                   .hold_ns = hold * random_below(&seed, 200) / 100,
                                   .outside_ns = outside * random_below(&seed, 200) / 100,
                                   .blocked = random_below(&seed, 100) < blocked,
                                   .lock_count = random_below(&seed, 4) == 0 ? locks : 1};
        const uint32_t first = random_below(&seed, locks);
        for (uint32_t j = 0; j < section.lock_count; j++) {
            const uint32_t lock = (first + j) % locks;
            const bool writes = random_below(&seed, 100) < updates;
            enum lock_mode kind = (first_kind + lock) % 4;
            if (kind == LOCK_AS_READ || kind == LOCK_AS_WRITE)
                kind = writes ? LOCK_AS_WRITE : LOCK_AS_READ;
            section.locks[j].address = lock;
            section.locks[j].kind = kind;
            add_accesses(builder, &seed, lock, lines, writes);
        }
        trace_add_section(builder, &section);
    }
    return finished(builder);
}

/* Returns whether the history is serialisable. */
static bool check(const struct model *model, const struct trace *trace, uint64_t seed,
                  uint64_t *digest) {
    static const uint32_t cores[] = {1, 2, 2, 3, 4, 7, 16, 65, SIM_MAX_CORES};
    static const double transfers[] = {1, 25, 120, 2000};
    struct history history = {.trace = trace};
    const struct observer observer = {see, &history};
    const struct conditions conditions = {cores[seed % LENGTH(cores)],
                                          NS(transfers[seed % LENGTH(transfers)]), seed, SECTIONS,
                                          &observer};
    struct outcome outcome;
    if (!replay_run(trace, model, &conditions, &outcome))
        fail_msg("%s came to a halt with seed %lu", model->about.name, seed);
    uint64_t aborts = 0;
    for (uint32_t i = 0; i < SIM_ABORT_COUNT; i++)
        aborts += outcome.aborts[i];
    assert_int_equal(aborts, history.undone);
    assert_int_equal(outcome.sections, SECTIONS);
    assert_true(outcome.speculative <= SECTIONS);
    /* No scheme makes work vanish, beyond rounding. */
    assert_true((outcome.elapsed + SECTIONS) * conditions.cores >= trace->total * 0.999);
    const bool serialisable = is_serialisable(&history);
    *digest = history.digest ^ outcome.elapsed;
    free(history.steps);
    free(history.sections);
    return serialisable;
}

static void every_scheme_is_serialisable_and_repeats(void **state) {
    const char *more = getenv("SLE_TEST_TRACES");
    for (uint64_t seed = 0; seed < (more != NULL ? strtoul(more, NULL, 10) : TRACES); seed++) {
        struct trace trace = random_trace(seed);
        for (size_t i = 0; i < sim_scheme_count(); i++) {
            uint64_t first = 0;
            uint64_t second = 0;
            if (!check(model_at(i), &trace, seed, &first))
                fail_msg("%s is not serialisable with seed %lu", sim_scheme_at(i)->name, seed);
            if ((seed + i) % 8 != 0)
                continue;
            check(model_at(i), &trace, seed, &second);
            assert_int_equal(first, second);
        }
        trace_deinit(&trace);
    }
}

static bool run_unlocked(struct worker *worker, const struct traced *section) {
    body_run(worker, WHOLE);
    return true;
}

static void the_check_catches_a_scheme_with_no_lock(void **state) {
    const struct model broken = {{"broken", "", false}, run_unlocked};
    uint32_t caught = 0;
    for (uint64_t seed = 0; seed < TRACES; seed++) {
        struct trace trace = random_trace(seed);
        uint64_t digest = 0;
        caught += !check(&broken, &trace, seed, &digest);
        trace_deinit(&trace);
    }
    assert_true(caught > TRACES / 3);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_scheme_is_serialisable_and_repeats),
        cmocka_unit_test(the_check_catches_a_scheme_with_no_lock),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
