#include "util/stats/report_text.h"

#include "util/stats/figures.h"
#include "util/stats/labels.h"
#include "util/stats/races.h"
#include "util/symbols/demangle.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

enum {
    SHOWN_PROCESSES = 3,
    SHOWN_LOCKS = 5,
    SHOWN_REASONS = 3,
    SHOWN_RACES = 3,
    NAME_BYTES = 100, /* C++ names can run to pages */
    WELL_ELIDED_PERCENT = 80,
};

struct report_text {
    uint64_t processes;
    _Atomic uint64_t counters[COUNTER_COUNT];
    uint32_t kept;
    struct shm_summary *busiest[SHOWN_PROCESSES + 1]; /* in order, with room for a newcomer */
};

/* A number with its thousands grouped, returned by value so that one call can print several. */
struct count {
    char text[sizeof "18,446,744,073,709,551,615"];
};

static struct count count(uint64_t value) {
    struct count result, digits;
    const int length = snprintf(digits.text, sizeof digits.text, "%" PRIu64, value);
    char *out = result.text;
    for (int i = 0; i < length; i++) {
        if (i != 0 && (length - i) % 3 == 0)
            *out++ = ',';
        *out++ = digits.text[i];
    }
    *out = '\0';
    return result;
}

struct report_text *report_text_new(void) {
    return allocated(calloc(1, sizeof(struct report_text)));
}

void report_text_free(struct report_text *report) {
    for (uint32_t i = 0; i < report->kept; i++)
        free(report->busiest[i]);
    free(report);
}

void report_text_add(struct report_text *report, const struct shm_summary *summary) {
    report->processes++;
    counters_add(report->counters, summary->header.counters);

    struct shm_summary *copy = memcpy(allocated(malloc(sizeof *copy)), summary, sizeof *copy);
    figures_merge_sites(copy);
    figures_sort(copy);
    const uint64_t total = counters_total(copy->header.counters);
    uint32_t at = report->kept++;
    for (; at > 0 && counters_total(report->busiest[at - 1]->header.counters) < total; at--)
        report->busiest[at] = report->busiest[at - 1];
    report->busiest[at] = copy;
    if (report->kept > SHOWN_PROCESSES)
        free(report->busiest[--report->kept]);
}

static double percent_elided(const _Atomic uint64_t *counters) {
    return figures_percent(figures_elided(counters), counters_total(counters));
}

static void print_share(FILE *out, const _Atomic uint64_t *counters) {
    const uint64_t total = counters_total(counters);
    if (total == 0) {
        fputs("no lock was contended, so there was nothing to elide\n", out);
        return;
    }
    if (figures_elided(counters) == 0) {
        fprintf(out, "elided none of %s critical sections\n", count(total).text);
        return;
    }
    fprintf(out, "elided %.1f%% of %s critical sections", percent_elided(counters),
            count(total).text);
    const char *separator = " (";
    for (enum mode mode = MODE_SHARED; mode < MODE_COUNT; mode++) {
        const uint64_t sections = counters_sections(counters, mode);
        if (sections != 0) {
            fprintf(out, "%s%s %s", separator, count(sections).text, mode_name(mode));
            separator = ", ";
        }
    }
    fputs(")\n", out);
}

static void print_name(FILE *out, const char *full) {
    AUTO_FREE char *brief = strlen(full) > NAME_BYTES ? without_template_arguments(full) : NULL;
    const char *name = brief != NULL ? brief : full;
    int length = (int)strnlen(name, NAME_BYTES);
    while (((uint8_t)name[length] & 0xc0) == 0x80) /* cut between characters */
        length--;
    fprintf(out, "%.*s%s", length, name, name[length] != '\0' ? "..." : "");
}

static void print_code(FILE *out, const struct lock_names *names) {
    print_name(out, names->function != NULL ? names->function : "unknown caller");
    if (names->file != NULL && names->line != 0)
        fprintf(out, " (%s:%" PRIu32 ")", path_base(names->file), names->line);
}

static void print_lock(FILE *out, const struct shm_summary *summary,
                       const struct shm_record *record, struct symbols *symbols, int width) {
    struct lock_names names;
    lock_names_init(&names, symbols, summary, record);
    fprintf(out, "sle:   %*s sections, %5.1f%% elided: ", width,
            count(counters_total(record->counters)).text, percent_elided(record->counters));
    print_code(out, &names);

    if (record->instances > 1) {
        fprintf(out, ", %s %s%s", count(record->instances).text, kind_key(record->kind),
                record->kind == KIND_MUTEX ? "es" : "s");
    } else if (names.object != NULL) {
        fprintf(out, ", %s ", kind_key(record->kind));
        print_name(out, names.object);
    } else {
        fprintf(out, ", %s at 0x%" PRIx64, kind_key(record->kind), record->address);
    }
    const enum reason reason = figures_top_reason(record->counters + COUNTER_FALLBACK, 0);
    if (reason != REASON_NONE && percent_elided(record->counters) < WELL_ELIDED_PERCENT)
        fprintf(out, " [%s]", reason_key(reason));
    fputc('\n', out);
    lock_names_deinit(&names);
}

static void print_locks(FILE *out, const struct shm_summary *summary, struct symbols *symbols) {
    uint32_t used = 0;
    while (used < summary->record_count && counters_total(summary->records[used].counters) != 0)
        used++;
    const int width = (int)strlen(count(counters_total(summary->records[0].counters)).text);
    for (uint32_t i = 0; i < used && i < SHOWN_LOCKS; i++)
        print_lock(out, summary, &summary->records[i], symbols, width);
    if (used > SHOWN_LOCKS)
        fprintf(out, "sle:   and %" PRIu32 " more\n", used - SHOWN_LOCKS);
}

static void print_reasons(FILE *out, const _Atomic uint64_t *counters) {
    const _Atomic uint64_t *fallbacks = counters + COUNTER_FALLBACK;
    uint64_t shown = 0;
    for (uint32_t i = 0; i < SHOWN_REASONS; i++) {
        const enum reason reason = figures_top_reason(fallbacks, shown);
        if (reason == REASON_NONE)
            break;
        shown |= UINT64_C(1) << reason;
        fprintf(out, "sle:   %s %5.1f%% %s [%s]\n", i == 0 ? "not elided:" : "           ",
                figures_percent(fallbacks[reason], counters_total(counters)), reason_text(reason),
                reason_key(reason));
    }
    /* If the real lock was chosen, the commonest reason for aborts in the trials explains why. */
    const enum reason cause = figures_top_reason(counters + COUNTER_ABORT, 0);
    if (cause != REASON_NONE && percent_elided(counters) < WELL_ELIDED_PERCENT)
        fprintf(out, "sle:   restarted most often: %s %s [%s]\n",
                count(counters[COUNTER_ABORT + cause]).text, reason_text(cause), reason_key(cause));
}

static void print_object(FILE *out, const char *name, const char *what, uint64_t address) {
    if (name != NULL)
        print_name(out, name);
    else
        fprintf(out, "%s at 0x%" PRIx64, what, address);
}

static void print_races(FILE *out, const struct shm_summary *summary, struct symbols *symbols) {
    for (uint32_t i = 0; i < races_count(summary) && i < SHOWN_RACES; i++) {
        const struct shm_race *race = &summary->races[i];
        struct race_names names;
        race_names_init(&names, symbols, summary, race);
        fputs("sle:   data race: ", out);
        print_object(out, names.data.object, "the data", race->address);
        fputs(" changed outside ", out);
        print_object(out, names.lock.object, "the lock", race->lock);
        fputs(" while ", out);
        print_code(out, &names.data);
        fprintf(out, " was reading it, %s time%s\n", count(race->count).text,
                race->count != 1 ? "s" : "");
        race_names_deinit(&names);
    }
    if (races_count(summary) > SHOWN_RACES)
        fputs("sle:   --stats-json FILE lists more races\n", out);
}

static void print_process(FILE *out, const struct shm_summary *summary, struct symbols *symbols) {
    const struct shm_header *header = &summary->header;
    AUTO_FREE char *program = text_printable(path_base(header->program));
    fprintf(out, "sle: %s (pid %" PRIu32 "): ", program, header->pid);
    if (header->status != STATUS_ELIDING) {
        fprintf(out, "elision was off because %s\n", status_text(header->status));
        if (counters_total(header->counters) == 0)
            return;
        fputs("sle:   ", out);
    }
    print_share(out, header->counters);
    print_locks(out, summary, symbols);
    print_reasons(out, header->counters);
    print_races(out, summary, symbols);
}

static const char *advice(const struct shm_header *header) {
    switch ((enum shm_status)atomic_load(&header->status)) {
    case STATUS_ELIDING:
        break;
    case STATUS_NO_RTM:
        return reason_advice(REASON_POLICY);
    case STATUS_INTERPOSED:
        return "try without sanitizers and other preloaded libraries; the manual has other causes";
    case STATUS_SANDBOXED:
        return "see whether the program's sandbox has a switch, if you can do without it";
    default:
        return reason_advice(REASON_UNAVAILABLE);
    }
    if (counters_total(header->counters) == 0)
        return "try more threads or a heavier load; only pthread and C11 locks are seen";
    if (percent_elided(header->counters) >= WELL_ELIDED_PERCENT)
        return "time the program with and without sle-exec to see what it gains";
    const enum reason reason = figures_top_reason(header->counters + COUNTER_FALLBACK, 0);
    const enum reason cause = figures_top_reason(header->counters + COUNTER_ABORT, 0);
    return reason_advice(reason == REASON_NO_GAIN && cause != REASON_NONE ? cause : reason);
}

void report_text_print(const struct report_text *report, struct symbols *symbols, FILE *out) {
    if (report->processes == 0) {
        fputs("sle: no process started a thread under sle, so there was nothing to elide\n", out);
        return;
    }
    if (report->processes > 1) {
        fprintf(out, "sle: %s processes started threads: ", count(report->processes).text);
        print_share(out, report->counters);
    }
    uint32_t shown = 0;
    for (uint32_t i = 0; i < report->kept; i++) {
        const struct shm_header *header = &report->busiest[i]->header;
        if (report->processes == 1 || counters_total(header->counters) != 0 ||
            header->status != STATUS_ELIDING) {
            print_process(out, report->busiest[i], symbols);
            shown++;
        }
    }
    if (shown != 0 && shown < report->processes)
        fprintf(out, "sle: and %s more; --stats-json FILE lists every process\n",
                count(report->processes - shown).text);
    fprintf(out, "sle: next: %s\n", advice(&report->busiest[0]->header));
}
