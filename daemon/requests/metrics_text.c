#include "daemon/requests/metrics_text.h"

#include "util/stats/labels.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdio.h>
#include <string.h>

struct page {
    FILE *stream;
    const char *family;
    const char *suffix;  /* of its samples */
    const char *program; /* a label for the samples that follow, or null */
};

static void begin(struct page *page, const char *type, const char *family, const char *help) {
    fprintf(page->stream, "# TYPE sle_%s %s\n# HELP sle_%s %s\n", family, type, family, help);
    page->family = family;
    page->suffix = strcmp(type, "counter") == 0 ? "_total" : "";
    page->program = NULL;
}

static void put_label(FILE *stream, char before, const char *label, const char *value) {
    AUTO_FREE char *text = text_printable(value);
    fprintf(stream, "%c%s=\"", before, label);
    for (const char *at = text; *at != '\0'; at++) {
        if (*at == '"' || *at == '\\')
            fputc('\\', stream);
        fputc(*at, stream);
    }
    fputc('"', stream);
}

/* The label may be null. */
static void sample(const struct page *page, const char *label, const char *value, uint64_t number) {
    fprintf(page->stream, "sle_%s%s", page->family, page->suffix);
    if (page->program != NULL)
        put_label(page->stream, '{', "program", page->program);
    if (label != NULL)
        put_label(page->stream, page->program != NULL ? ',' : '{', label, value);
    fprintf(page->stream, "%s %" PRIu64 "\n", page->program != NULL || label != NULL ? "}" : "",
            number);
}

static void single(struct page *page, const char *type, const char *family, const char *help,
                   uint64_t number) {
    begin(page, type, family, help);
    sample(page, NULL, NULL, number);
}

static void by_mode(const struct page *page, const struct totals *totals) {
    uint64_t locked = 0;
    for (enum reason reason = 0; reason < REASON_COUNT; reason++)
        if (__builtin_add_overflow(locked, totals->counters[COUNTER_FALLBACK + reason], &locked))
            locked = UINT64_MAX;
    sample(page, "mode", mode_name(MODE_LOCK), locked);
    sample(page, "mode", mode_name(MODE_SHARED), totals->counters[COUNTER_SHARED]);
    sample(page, "mode", mode_name(MODE_STM), totals->counters[COUNTER_STM]);
    sample(page, "mode", mode_name(MODE_HTM), totals->counters[COUNTER_HTM]);
}

static void by_reason(const struct page *page, const uint64_t *counts) {
    for (enum reason reason = 0; reason < REASON_COUNT; reason++)
        sample(page, "reason", reason_key(reason), counts[reason]);
}

static void put_totals(struct page *page, const struct totals *totals) {
    single(page, "counter", "runs", "Processes that have attached or been adopted.", totals->runs);
    begin(page, "counter", "sections", "Critical sections, by the mode in which they finished.");
    by_mode(page, totals);
    begin(page, "counter", "fallbacks", "Sections that finished on the real lock, by reason.");
    by_reason(page, totals->counters + COUNTER_FALLBACK);
    begin(page, "counter", "aborts", "Speculative attempts that were undone, by reason.");
    by_reason(page, totals->counters + COUNTER_ABORT);
    single(page, "counter", "contended", "Acquisitions of a real lock that had to wait.",
           totals->counters[COUNTER_CONTENDED]);
    single(page, "counter", "translations", "Pieces of code that were translated.",
           totals->translations);
}

static void put_programs(struct page *page, const struct metrics_view *view) {
    begin(page, "gauge", "program_processes", "Running processes of a named program.");
    for (size_t i = 0; i < view->program_count; i++) {
        page->program = view->programs[i].name;
        sample(page, NULL, NULL, view->programs[i].processes);
    }
    begin(page, "counter", "program_sections", "Critical sections of a named program, by mode.");
    for (size_t i = 0; i < view->program_count; i++) {
        page->program = view->programs[i].name;
        by_mode(page, &view->programs[i].totals);
    }
}

static void put_daemon(struct page *page, const struct sled *sled) {
    single(page, "gauge", "policy_ok", "0 if the last reload of policy was refused.",
           sled->policy_error == NULL);
    begin(page, "counter", "policy_reloads", "Reloads of policy, by result.");
    sample(page, "result", "ok", sled->counts.reloads);
    sample(page, "result", "refused", sled->counts.failed_reloads);
    single(page, "counter", "requests", "Requests to the daemon.", sled->counts.requests);
    begin(page, "counter", "refusals", "Requests and connections turned away, by cause.");
    sample(page, "cause", "malformed", sled->counts.malformed);
    sample(page, "cause", "quota", sled->counts.over_quota);
    single(page, "counter", "failed_saves", "Failures to write the blacklist to disk.",
           sled->counts.failed_saves);
}

char *metrics_text(const struct metrics_view *view) {
    char *text = NULL;
    size_t size = 0;
    struct page page = {.stream = allocated(open_memstream(&text, &size))};
    begin(&page, "gauge", "build_info", "The daemon's release.");
    sample(&page, "version", SLE_VERSION, 1);
    begin(&page, "gauge", "processes", "Running processes, by whether they can elide.");
    for (enum shm_status status = 0; status < STATUS_COUNT; status++)
        sample(&page, "status", status_key(status), view->processes[status]);
    sample(&page, "status", "unreadable", view->unreadable);
    single(&page, "gauge", "off", "1 while slectl off is in force for all processes.", view->off);
    single(&page, "gauge", "blacklist_entries", "Entries made with slectl blacklist add.",
           view->entries);
    put_totals(&page, &view->totals);
    if (view->program_count != 0)
        put_programs(&page, view);
    if (view->sled != NULL)
        put_daemon(&page, view->sled);
    fputs("# EOF\n", page.stream);
    fclose(page.stream);
    return allocated(text);
}
