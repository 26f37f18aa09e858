#include "ctl/slectl/stat.h"
#include "ctl/slectl/table.h"
#include "proto/figures.h"
#include "proto/frame.h"
#include "util/stats/figures.h"
#include "util/stats/labels.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

enum { WELL_ELIDED_PERCENT = 80, SHOWN_LOCKS = 20, SHOWN_ENDED = 10 };

/* The columns SECTIONS, ELIDED, ABORTS and WHY_NOT. */
#define FIGURES ">SECTIONS >ELIDED >ABORTS WHY_NOT"

static void add_figures(struct table *table, const _Atomic uint64_t *counters) {
    const uint64_t total = counters_total(counters);
    const double percent = figures_percent(figures_elided(counters), total);
    uint64_t aborts = 0;
    for (enum reason reason = 0; reason < REASON_COUNT; reason++)
        aborts += counters[COUNTER_ABORT + reason];
    const enum reason why = figures_top_reason(counters + COUNTER_FALLBACK, 0);

    table_format(table, "%" PRIu64, total);
    if (total != 0)
        table_format(table, "%.1f%%", percent);
    else
        table_text(table, NULL);
    table_tint(table, percent >= WELL_ELIDED_PERCENT ? TINT_GOOD : TINT_NONE);
    table_format(table, "%" PRIu64, aborts);
    table_text(table, why != REASON_NONE && percent < WELL_ELIDED_PERCENT ? reason_key(why) : NULL);
}

static void add_state(struct table *table, const Sle__Process *process, enum shm_status status) {
    if (process->unreadable || (status != STATUS_ELIDING && !process->off)) {
        table_text(table, process->unreadable ? "unreadable" : status_key(status));
        table_tint(table, TINT_BAD);
    } else if (process->off || process->blacklisted) {
        table_text(table, process->off ? "off" : "blacklisted");
        table_tint(table, TINT_WARNING);
    } else {
        table_text(table, "on");
    }
}

static int compare_pid(const void *key, const void *element) {
    const uint32_t a = *(const uint32_t *)key, b = (*(const Sle__Process *const *)element)->pid;
    return (a > b) - (a < b);
}

/* The columns LOCKED/S and ELIDED/S. */
static void add_rates(struct table *table, const struct shm_header *header,
                      const struct snapshot *before, double seconds) {
    const Sle__Process *const *found =
        before->process_count == 0 ? NULL
                                   : bsearch(&header->pid, before->processes, before->process_count,
                                             sizeof(void *), compare_pid);
    _Atomic uint64_t earlier[COUNTER_COUNT];
    counters_from_message(earlier, found != NULL ? (*found)->counters : NULL);
    const uint64_t counts[][2] = {
        {counters_sections(earlier, MODE_LOCK), counters_sections(header->counters, MODE_LOCK)},
        {figures_elided(earlier), figures_elided(header->counters)},
    };
    for (size_t i = 0; i < sizeof counts / sizeof *counts; i++) {
        if (found != NULL && counts[i][1] >= counts[i][0])
            table_format(table, "%.0f", (double)(counts[i][1] - counts[i][0]) / seconds);
        else
            table_text(table, NULL);
    }
}

static void add_lock(struct table *table, const struct shm_summary *summary,
                     const struct shm_record *record, struct symbols *symbols) {
    struct lock_names names;
    lock_names_init(&names, symbols, summary, record);
    table_format(table, "%" PRIu32, summary->header.pid);
    table_format(table, "0x%" PRIx64, record->address);
    table_name(table, names.object);
    table_text(table, kind_key(record->kind));
    table_text(table, record->blacklist != 0 ? "blacklisted" : plan_key(record->plan));
    table_tint(table, record->blacklist != 0 ? TINT_WARNING : TINT_NONE);
    add_figures(table, record->counters);
    table_name(table, names.function);
    table_source(table, names.file != NULL ? path_base(names.file) : NULL, names.line);
    lock_names_deinit(&names);
}

/* Returns how many locks were left out. */
static uint32_t add_locks(struct table *table, const struct shm_summary *summary,
                          struct symbols *symbols) {
    uint32_t shown = 0;
    for (; shown < summary->record_count && shown < SHOWN_LOCKS; shown++)
        add_lock(table, summary, &summary->records[shown], symbols);
    return summary->record_count - shown;
}

static uint64_t sections_of(const Sle__Ended *ended) {
    _Atomic uint64_t counters[COUNTER_COUNT];
    counters_from_message(counters, ended->counters);
    return counters_total(counters);
}

static int busiest_first(const void *left, const void *right) {
    const uint64_t a = sections_of(*(Sle__Ended *const *)left);
    const uint64_t b = sections_of(*(Sle__Ended *const *)right);
    return (a < b) - (a > b);
}

static void print_ended(Sle__Ended **ended, size_t count) {
    if (count == 0)
        return;
    qsort(ended, count, sizeof(void *), busiest_first);
    struct table table;
    table_init(&table, ">ENDED USER " FIGURES " PROGRAM");
    for (size_t i = 0; i < count && i < SHOWN_ENDED; i++) {
        _Atomic uint64_t counters[COUNTER_COUNT];
        counters_from_message(counters, ended[i]->counters);
        AUTO_FREE char *program = allocated(bytes_to_text(ended[i]->program));
        table_format(&table, "%" PRIu64, ended[i]->runs);
        table_user(&table, ended[i]->uid);
        add_figures(&table, counters);
        table_text(&table, program[0] != '\0' ? program : "(others)");
    }
    table_finish(&table, true);
    if (count > SHOWN_ENDED)
        printf("and %zu more; --json lists them all\n", count - SHOWN_ENDED);
}

void stat_print_tables(const struct snapshot *now, const struct snapshot *before,
                       struct symbols *symbols) {
    AUTO_FREE struct shm_summary *summary = allocated(calloc(1, sizeof *summary));
    struct table processes, locks;
    table_init(&processes, before != NULL ? ">PID USER STATE MODE >LOCKED/S >ELIDED/S " FIGURES
                                            " PROGRAM"
                                          : ">PID USER STATE MODE " FIGURES " PROGRAM");
    table_init(&locks, ">PID LOCK NAME KIND PLAN " FIGURES " FUNCTION SOURCE");
    uint32_t hidden = 0;
    for (size_t i = 0; i < now->process_count; i++) {
        const Sle__Process *process = now->processes[i];
        summary_from_message(summary, process);
        table_format(&processes, "%" PRIu32, process->pid);
        table_user(&processes, process->uid);
        add_state(&processes, process, summary->header.status);
        table_text(&processes, process->unreadable ? NULL : mode_name(summary->header.mode));
        if (before != NULL)
            add_rates(&processes, &summary->header, before, now->seconds - before->seconds);
        add_figures(&processes, summary->header.counters);
        table_text(&processes, summary->header.program);
        hidden += add_locks(&locks, summary, symbols);
    }
    if (now->process_count == 0)
        puts("No process is attached. Run a threaded program under sle-exec to see it here.");
    table_finish(&processes, false);
    table_finish(&locks, true);
    if (hidden != 0)
        printf("and %" PRIu32 " more; --json lists them all\n", hidden);
    print_ended(now->last->ended, now->last->n_ended);
}
