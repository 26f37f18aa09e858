#include "util/stats/figures.h"

#include <stdlib.h>
#include <string.h>

_Static_assert(REASON_COUNT < 64, "a set of reasons fits in a word");

uint64_t figures_elided(const _Atomic uint64_t *counters) {
    return counters_total(counters) - counters_sections(counters, MODE_LOCK);
}

double figures_percent(uint64_t part, uint64_t whole) {
    if (part == 0)
        return 0;
    if (part >= whole)
        return 100;
    const double percent = 100.0 * (double)part / (double)whole;
    return percent < 0.1 ? 0.1 : percent > 99.9 ? 99.9 : percent;
}

enum reason figures_top_reason(const _Atomic uint64_t *by_reason, uint64_t skipped) {
    enum reason top = REASON_NONE;
    uint64_t most = 0;
    for (enum reason reason = 0; reason < REASON_COUNT; reason++) {
        if ((skipped >> reason & 1) == 0 && by_reason[reason] > most) {
            top = reason;
            most = by_reason[reason];
        }
    }
    return top;
}

static int hottest_first(const void *left, const void *right) {
    const struct shm_record *a = left, *b = right;
    const uint64_t a_total = counters_total(a->counters), b_total = counters_total(b->counters);
    if (a_total != b_total)
        return a_total > b_total ? -1 : 1;
    return (a->address > b->address) - (a->address < b->address);
}

void figures_sort(struct shm_summary *summary) {
    qsort(summary->records, summary->record_count, sizeof *summary->records, hottest_first);
}

static bool same_site(const struct shm_record *a, const struct shm_record *b) {
    for (uint32_t i = 0; i < SHM_FRAMES; i++)
        if (a->frames[i].offset != b->frames[i].offset || a->frames[i].image != b->frames[i].image)
            return false;
    return a->kind == b->kind && a->frames[0].offset != 0;
}

static uint32_t instances(const struct shm_record *record) {
    return record->instances != 0 ? record->instances : 1;
}

void figures_merge_sites(struct shm_summary *summary) {
    uint32_t kept = 0;
    for (uint32_t i = 0; i < summary->record_count; i++) {
        const struct shm_record *record = &summary->records[i];
        struct shm_record *into = summary->records;
        while (into < summary->records + kept && !same_site(into, record))
            into++;
        if (into == summary->records + kept) {
            memmove(into, record, sizeof *record);
            kept++;
        } else {
            counters_add(into->counters, record->counters);
            into->instances = instances(into) + instances(record);
        }
    }
    summary->record_count = kept;
}
