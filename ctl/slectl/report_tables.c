/* The report for a terminal. */
#include "analysis/render/format.h"
#include "analysis/render/verdict.h"
#include "ctl/slectl/profile.h"
#include "ctl/slectl/table.h"

#include <string.h>

enum { SITES = 10, LOCKS = 5, EDGES = 5, LINE_WIDTH = 96 };

#define FIGURE_HEADINGS ">WAIT >INSIDE >QUEUE >READS >WRITES >DENSITY >THREADS ELIDABLE"

static void print_wrapped(const char *text) {
    for (size_t column = 0; *text != '\0'; text += strspn(text, " ")) {
        const size_t length = strcspn(text, " ");
        if (column != 0) {
            const bool fits = column + 1 + length <= LINE_WIDTH;
            fputs(fits ? " " : "\n  ", stdout);
            column = fits ? column + 1 : 2;
        }
        fwrite(text, 1, length, stdout);
        column += length;
        text += length;
    }
    putchar('\n');
}

static size_t start(struct table *table, const char *title, const char *headings, size_t rows,
                    size_t most) {
    if (rows > most)
        printf("\n%s (%zu of %zu; --all shows the rest)\n", title, most, rows);
    else if (rows != 0)
        printf("\n%s\n", title);
    table_init(table, headings);
    return rows < most ? rows : most;
}

static void put_accesses(struct table *table, const struct figures *figures, double all,
                         double distinct) {
    if (figures->traced != 0)
        table_format(table, "%.1f/%.1f", ratio(all, figures->weight),
                     ratio(distinct, figures->weight));
    else
        table_text(table, NULL);
}

static void put_figures(struct table *table, const struct findings *findings,
                        const struct figures *figures, uint32_t threads) {
    table_text(table, format_percent(findings_share(findings, figures->wait)).text);
    table_text(table, format_percent(findings_share(findings, figures->hold)).text);
    table_format(table, "%.2f", ratio(figures->queue, figures->sections));
    put_accesses(table, figures, figures->loads, figures->read_locations);
    put_accesses(table, figures, figures->stores, figures->written_locations);
    if (figures->windows > 0) {
        table_format(table, "%.3f", figures_density(figures));
        table_tint(table, figures_density(figures) < 0.5 ? TINT_NONE : TINT_BAD);
        table_format(table, "%.1f", figures_useful_threads(figures, threads));
    } else {
        table_text(table, NULL);
        table_text(table, NULL);
    }
    const char *why_not = figures_why_not(figures);
    if (why_not != NULL && figures->traced != 0)
        table_format(table, "no: %s", why_not);
    else
        table_text(table, why_not != NULL ? why_not : "yes");
    table_tint(table, why_not != NULL ? TINT_WARNING : TINT_GOOD);
}

static void put_location(struct table *table, const struct location *location) {
    AUTO_FREE char *text = format_location(location);
    table_text(table, text);
}

static void print_sites(const struct findings *findings, size_t most) {
    struct table table;
    const size_t rows = start(&table, "Sites, with reads and writes as all/distinct",
                              FIGURE_HEADINGS " SITE", findings->site_count, most);
    for (size_t i = 0; i < rows; i++) {
        const struct lock_site *site = &findings->sites[i];
        put_figures(&table, findings, &site->figures, site->threads);
        put_location(&table, &findings->locations[site->location]);
    }
    table_finish(&table, false);
}

static void print_locks(const struct findings *findings, size_t most) {
    struct table table;
    const size_t rows =
        start(&table, "Locks", FIGURE_HEADINGS " >GAIN KIND >PID LOCK", findings->lock_count, most);
    for (uint32_t i = 0; i < rows; i++) {
        const struct lock *lock = &findings->locks[i];
        put_figures(&table, findings, &lock->figures, lock->threads);
        table_format(&table, "%.1f", gain_estimate(findings, i).speedup);
        table_text(&table, format_lock_kind(lock->taken));
        table_format(&table, "%u", findings->profile->processes[lock->process].pid);
        table_name(&table, lock->label);
    }
    table_finish(&table, false);
}

static void put_distribution(struct table *table, const struct histogram *histogram,
                             struct short_text spell(double)) {
    const double values[] = {histogram_mean(histogram), histogram_percentile(histogram, 0.99),
                             histogram->largest};
    for (size_t i = 0; i < sizeof values / sizeof *values; i++)
        table_text(table, histogram->count > 0 ? spell(values[i]).text : NULL);
}

static void print_sizes(const struct findings *findings, size_t most) {
    struct table table;
    const size_t rows =
        start(&table, "Size of a section in cache lines, and its length",
              ">SECTIONS >LINES >99% >MOST >TIME >99% >MOST SITE", findings->site_count, most);
    for (size_t i = 0; i < rows; i++) {
        const struct lock_site *site = &findings->sites[i];
        table_text(&table, format_count(site->figures.sections).text);
        put_distribution(&table, &site->figures.size, format_count);
        put_distribution(&table, &site->figures.length, format_time);
        put_location(&table, &findings->locations[site->location]);
    }
    table_finish(&table, false);
}

#define TALLY_HEADINGS ">ABORTS SHARING >READ_SET >WRITE_SET"

static void put_tally(struct table *table, bool is_false, const struct tally *tally) {
    table_text(table, format_count(tally->aborts).text);
    table_text(table, format_sharing(is_false));
    table_format(table, "%.1f", tally->read_set);
    table_format(table, "%.1f", tally->write_set);
}

static void print_edges(const struct findings *findings, size_t most) {
    struct table table;
    size_t rows = start(&table, "Aborts that elision would meet, by section",
                        TALLY_HEADINGS " ABORTER VICTIM", findings->section_edge_count, most);
    for (size_t i = 0; i < rows; i++) {
        const struct section_edge *edge = &findings->section_edges[i];
        put_tally(&table, edge->is_false, &edge->tally);
        put_location(&table, findings_site_location(findings, edge->aborter));
        put_location(&table, findings_site_location(findings, edge->victim));
    }
    table_finish(&table, false);

    rows = start(&table, "The same by load and store", TALLY_HEADINGS " VARIABLE STORE VICTIM",
                 findings->edge_count, most);
    for (size_t i = 0; i < rows; i++) {
        const struct edge *edge = &findings->edges[i];
        AUTO_FREE char *variable = format_variable(edge);
        AUTO_FREE char *victim = format_location(&findings->locations[edge->victim.location]);
        put_tally(&table, edge->is_false, &edge->tally);
        table_text(&table, variable);
        put_location(&table, &findings->locations[edge->aborter.location]);
        table_format(&table, "%s in %s", format_access(&edge->victim), victim);
    }
    table_finish(&table, false);
}

/* How many rows to show: up to the last of the first few that is not negligible. */
static size_t notable_sites(const struct findings *findings) {
    size_t count = findings->site_count < SITES ? findings->site_count : SITES;
    while (count > 1 && findings_are_negligible(findings, &findings->sites[count - 1].figures))
        count--;
    return count;
}

static size_t notable_locks(const struct findings *findings) {
    size_t count = findings->lock_count < LOCKS ? findings->lock_count : LOCKS;
    while (count > 1 && findings_are_negligible(findings, &findings->locks[count - 1].figures))
        count--;
    return count;
}

void report_print(struct findings *findings, bool all_rows) {
    const struct verdict verdict = verdict_of(findings);
    for (uint32_t i = 0; i < verdict.count; i++)
        print_wrapped(verdict.sentences[i]);
    printf("\n%s\n", verdict_subject(findings));
    const struct profile *profile = findings->profile;
    if (findings->lock_count != 0)
        printf("Dropped: %.0f timing samples, %.0f traced sections, %.0f threads\n",
               profile->dropped_samples, profile->dropped_sections, profile->dropped_threads);
    const size_t sites = all_rows ? SIZE_MAX : notable_sites(findings);
    print_sites(findings, sites);
    print_locks(findings, all_rows ? SIZE_MAX : notable_locks(findings));
    print_sizes(findings, sites);
    print_edges(findings, all_rows ? SIZE_MAX : EDGES);
}
