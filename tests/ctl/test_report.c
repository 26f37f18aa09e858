#include "util/stats/labels.h"
#include "util/stats/report_json.h"
#include "util/stats/report_text.h"
#include "util/text.h"

#include <jansson.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include <cmocka.h>

static struct shm_segment segment;
static struct shm_summary summary;
static struct symbols *symbols;
static struct report_text *report;

static int set_up(void **state) {
    memset(&segment, 0, sizeof segment);
    segment.header = (struct shm_header){
        .magic = SHM_MAGIC,
        .version = SHM_VERSION,
        .pid = 42,
        .mode = MODE_AUTO,
        .images_used = 1,
        .program = "/missing/app",
    };
    segment.images[0] = (struct shm_image){"/missing/app"};
    symbols = symbols_new();
    report = report_text_new();
    return 0;
}

static int tear_down(void **state) {
    symbols_free(symbols);
    report_text_free(report);
    return 0;
}

static struct shm_record *add_lock(uint32_t row, uint64_t site, uint64_t shared,
                                   uint64_t syscalls) {
    struct shm_record *record = &segment.locks[row].record;
    segment.keys[row] = record->address = 0x1000 + row;
    record->instances = 1;
    record->frames[0] = (struct shm_place){.offset = site, .image = 1};
    record->counters[COUNTER_SHARED] = shared;
    record->counters[COUNTER_FALLBACK + REASON_SYSCALL] = syscalls;
    return record;
}

static void add_process(void) {
    assert_true(summary_gather(&summary, &segment));
    report_text_add(report, &summary);
}

static char *printed(void) {
    char *text = NULL;
    size_t size = 0;
    FILE *out = open_memstream(&text, &size);
    report_text_print(report, symbols, out);
    fclose(out);
    return text;
}

static void assert_says(const char *phrase) {
    AUTO_FREE char *text = printed();
    if (strstr(text, phrase) == NULL)
        fail_msg("'%s' is not in:\n%s", phrase, text);
}

static uint32_t printed_lines(void) {
    AUTO_FREE char *text = printed();
    uint32_t lines = 0;
    for (const char *at = text; *at != '\0'; at++) {
        lines += *at == '\n';
        assert_true(*at == '\n' || (uint8_t)*at >= ' ');
    }
    return lines;
}

static void json_has_exactly_the_documented_fields(void **state) {
    add_lock(0, 0x10, 1, 0);
    struct shm_record *hot = add_lock(1, 0x20, 90, 9);
    hot->frames[1] = (struct shm_place){.offset = 0x30, .image = 1};
    hot->kind = KIND_RWLOCK;
    hot->plan = PLAN_READERS;
    hot->blacklist = 1 + REASON_SYSCALL;
    hot->checked = 1;
    hot->counters[COUNTER_CONTENDED] = 4;
    hot->counters[COUNTER_ABORT + REASON_CONFLICT] = 3;
    segment.header.slots_used = 1;
    segment.tallies[0][1].counters[COUNTER_STM] = 5;
    segment.header.translations = 6;
    segment.header.loaded = 2;
    segment.header.code_bytes = 700;
    add_process();

    AUTO_FREE char *line = report_json(&summary, symbols);
    for (char *quote = line; (quote = strchr(quote, '"')) != NULL;)
        *quote = '\'';
    assert_string_equal(
        line, "{'version': 1, 'pid': 42, 'program': '/missing/app', 'mode': 'auto', "
              "'safety': 'default', 'status': 'eliding', "
              "'sections': {'lock': 9, 'shared': 91, 'stm': 5, 'htm': 0}, "
              "'aborts': {'conflict': 3}, 'fallbacks': {'syscall': 9}, "
              "'translations': 6, 'loaded': 2, 'code_bytes': 700, 'locks': ["
              "{'address': '0x1001', 'kind': 'rwlock', 'name': null, 'function': 'app+0x30', "
              "'file': null, 'line': null, 'site': '/missing/app+0x30', 'plan': 'readers', "
              "'instances': 1, 'blacklist': 'syscall', 'checked': true, 'contended': 4, "
              "'sections': {'lock': 9, 'shared': 90, 'stm': 5, 'htm': 0}, "
              "'aborts': {'conflict': 3}, 'fallbacks': {'syscall': 9}}, "
              "{'address': '0x1000', 'kind': 'mutex', 'name': null, 'function': 'app+0x10', "
              "'file': null, 'line': null, 'site': '/missing/app+0x10', 'plan': 'plain', "
              "'instances': 1, 'blacklist': null, 'checked': false, 'contended': 0, "
              "'sections': {'lock': 0, 'shared': 1, 'stm': 0, 'htm': 0}, "
              "'aborts': {}, 'fallbacks': {}}], 'races': []}\n");
}

static void races_are_named(void **state) {
    add_lock(0, 0x10, 1, 0);
    segment.races[0] = (struct shm_race){
        .pc = 1, .count = 1200, .address = 0x2000, .lock = 0x1000, .code = {0x40, 1}};
    add_process();
    assert_says("data race: the data at 0x2000 changed outside the lock at 0x1000 while app+0x41 "
                "was reading it, 1,200 times");
    AUTO_FREE char *line = report_json(&summary, symbols);
    assert_non_null(strstr(line, "\"races\": [{\"address\": \"0x2000\", \"variable\": null"));

    /* An old shim may have a path there. */
    segment.header.images_used = SHM_IMAGES;
    assert_true(summary_gather(&summary, &segment));
    assert_int_equal(summary.races[0].pc, 0);
}

static void text_says_what_where_why_and_what_next(void **state) {
    add_lock(0, 0x10, 0, 500);
    add_lock(1, 0x20, 1500, 0);
    add_process();
    AUTO_FREE char *text = printed();
    assert_string_equal(
        text,
        "sle: app (pid 42): elided 75.0% of 2,000 critical sections (1,500 shared)\n"
        "sle:   1,500 sections, 100.0% elided: app+0x20, mutex at 0x1001\n"
        "sle:     500 sections,   0.0% elided: app+0x10, mutex at 0x1000 [syscall]\n"
        "sle:   not elided:  25.0% made a system call or read the clock [syscall]\n"
        "sle: next: move system calls, logging and clock reads out of the hottest sections\n");
}

static void nearly_all_is_not_shown_as_all(void **state) {
    add_lock(0, 0x10, 1000000, 1);
    add_process();
    assert_says("elided 99.9% of 1,000,001");
}

static void no_threads(void **state) {
    assert_says("no process started a thread");
    assert_int_equal(printed_lines(), 1);
}

static void no_contention(void **state) {
    add_process();
    assert_says("app (pid 42): no lock was contended");
}

static void every_status_is_explained(void **state) {
    for (enum shm_status status = STATUS_ELIDING + 1; status < STATUS_COUNT; status++) {
        report_text_free(report);
        report = report_text_new();
        segment.header.status = status;
        add_process();
        assert_says("elision was off because");
        assert_says(status_text(status));
        assert_int_equal(printed_lines(), 2);
    }
}

static void a_lost_trial_is_explained_by_its_restarts(void **state) {
    struct shm_record *record = add_lock(0, 0x10, 0, 0);
    record->counters[COUNTER_FALLBACK + REASON_NO_GAIN] = 1000;
    record->counters[COUNTER_ABORT + REASON_ATOMIC] = 20;
    add_process();
    assert_says("elided none of 1,000");
    assert_says(reason_text(REASON_NO_GAIN));
    assert_says(reason_advice(REASON_ATOMIC));
}

static void locks_of_one_site_share_a_line(void **state) {
    for (uint32_t row = 0; row < 100; row++)
        add_lock(row, 0x10, 10, 0);
    for (uint32_t row = 100; row < SHM_LOCKS; row++)
        add_lock(row, 0x10 + row, 20, 0);
    add_process();
    assert_says("1,000 sections, 100.0% elided: app+0x10, 100 mutexes");
    assert_says("and 408 more");
}

static void hundreds_of_processes_show_the_busiest(void **state) {
    for (uint32_t i = 0; i < 300; i++) {
        segment.header.pid = i * 7 % 300;
        add_lock(0, 0x10, segment.header.pid, 0);
        add_process();
    }
    assert_says("300 processes started threads: elided 100.0% of 44,850");
    assert_says("(pid 299)");
    assert_says("(pid 298)");
    assert_says("(pid 297)");
    assert_says("and 297 more");
    assert_int_equal(printed_lines(), 9);
}

static void fill_with_rubbish(uint64_t seed) {
    for (size_t at = 0; at < sizeof segment; at += sizeof seed) {
        seed = seed * UINT64_C(6364136223846793005) + 1442695040888963407;
        /* Small numbers too, or hardly any image number would be in range. */
        const uint64_t word = seed >> 62 == 0 ? seed >> 32 & 63 : seed ^ seed >> 29;
        memcpy((char *)&segment + at, &word, sizeof word);
    }
}

static void rubbish_still_gives_json_and_a_short_text(void **state) {
    for (uint64_t seed = 1; seed <= 6; seed++) {
        fill_with_rubbish(seed);
        assert_false(summary_gather(&summary, &segment));
        segment.header.magic = SHM_MAGIC;
        segment.header.version = SHM_VERSION;
        add_process();
        assert_in_range(printed_lines(), 2, 52);

        AUTO_FREE char *line = report_json(&summary, symbols);
        assert_ptr_equal(strchr(line, '\n'), line + strlen(line) - 1);
        json_t *process = json_loads(line, 0, NULL);
        assert_non_null(process);
        assert_int_equal(json_array_size(json_object_get(process, "locks")), summary.record_count);
        assert_true(json_integer_value(json_object_get(process, "translations")) >= 0);
        json_decref(process);
    }
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int main(void) {
    const struct CMUnitTest tests[] = {
        TEST(json_has_exactly_the_documented_fields),
        TEST(text_says_what_where_why_and_what_next),
        TEST(nearly_all_is_not_shown_as_all),
        TEST(races_are_named),
        TEST(no_threads),
        TEST(no_contention),
        TEST(every_status_is_explained),
        TEST(a_lost_trial_is_explained_by_its_restarts),
        TEST(locks_of_one_site_share_a_line),
        TEST(hundreds_of_processes_show_the_busiest),
        TEST(rubbish_still_gives_json_and_a_short_text),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
