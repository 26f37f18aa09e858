#include "analysis/render/html/page.h"

#include "analysis/page_assets.h"
#include "analysis/render/html/charts.h"
#include "analysis/render/html/markup.h"
#include "analysis/render/verdict.h"
#include "util/text.h"

enum { ROWS = 500, CHARTED_SITES = 6 };

#define FIGURE_COLUMNS                                                                           \
    {"Waiting", "Share of the threads' time spent waiting for the lock"},                        \
        {"Inside", "Share of the threads' time spent holding it"}, {"Sections", "How many ran"}, \
        {"Queue", "Other threads that held or awaited the lock, at the lock call"},              \
        {"Reads", "Loads of shared memory in a section"},                                        \
        {"Read set", "Their distinct addresses"},                                                \
        {"Writes", "Stores to shared memory in a section"},                                      \
        {"Write set", "Their distinct addresses"},                                               \
        {"Density", "The chance of a flow dependence with a section of another thread"},         \
        {"Threads", "How many could be inside at once"}, {                                       \
        "Elidable", "Or else why not"                                                            \
    }

#define TALLY_COLUMNS                                                                  \
    {"Sharing", "True: the same bytes. False: only the same cache line"},              \
        {"Aborts", "Estimated for the whole run, had every section been speculative"}, \
        {"Samples", "Pairs of traced sections that showed it"},                        \
        {"Read set", "The victim's distinct addresses"}, {                             \
        "Write set", "Likewise"                                                        \
    }

static void put_location(FILE *out, const struct location *location, const char *prefix) {
    AUTO_FREE char *name = format_location(location);
    AUTO_FREE char *text = text_format("%s%s", prefix, name);
    AUTO_FREE char *more = text_format("%s\n%s", location->function,
                                       location->file != NULL    ? location->file
                                       : location->image != NULL ? location->image
                                                                 : "");
    markup(out, "<td class='name' title='$'>$</td>", more, text);
}

static void put_lock(FILE *out, const struct findings *findings, uint32_t lock) {
    const char *label = lock != PROFILE_NONE ? findings->locks[lock].label : "";
    AUTO_FREE char *name = format_name(label);
    markup_cell(out, name, label);
}

static void put_figures(FILE *out, const struct findings *findings, const struct figures *figures,
                        uint32_t threads) {
    markup_share(out, findings_share(findings, figures->wait));
    markup_share(out, findings_share(findings, figures->hold));
    markup_number(out, figures->sections, format_count(figures->sections).text);
    markup_decimal(out, ratio(figures->queue, figures->sections), 2);
    const double sums[] = {figures->loads, figures->read_locations, figures->stores,
                           figures->written_locations};
    for (size_t i = 0; i < sizeof sums / sizeof *sums; i++) {
        if (figures->traced != 0)
            markup_decimal(out, ratio(sums[i], figures->weight), 1);
        else
            markup_number(out, -1, "-");
    }
    if (figures->windows > 0) {
        markup_decimal(out, figures_density(figures), 3);
        markup_decimal(out, figures_useful_threads(figures, threads), 2);
    } else {
        markup_number(out, -1, "-");
        markup_number(out, -1, "-");
    }
    const enum reason obstacle = figures_obstacle(figures);
    markup_cell(out, figures_are_elidable(figures) ? "yes" : figures_why_not(figures),
                obstacle != REASON_NONE ? reason_text(obstacle) : NULL);
}

static size_t shown(size_t rows) {
    return rows < ROWS ? rows : ROWS;
}

static void put_sites(FILE *out, const struct findings *findings) {
    fputs("<h2>Sites</h2>\n", out);
    markup_table_start(out, "sites",
                       (const struct column[]){{"Site", "The code that takes the lock"},
                                               {"Lock", "The one that cost it most"},
                                               FIGURE_COLUMNS,
                                               {0}});
    for (size_t i = 0; i < shown(findings->site_count); i++) {
        const struct lock_site *site = &findings->sites[i];
        fputs("<tr>", out);
        put_location(out, &findings->locations[site->location], "");
        put_lock(out, findings, site->lock);
        put_figures(out, findings, &site->figures, site->threads);
        fputs("</tr>\n", out);
    }
    markup_table_end(out, shown(findings->site_count), findings->site_count);
}

static void put_locks(FILE *out, const struct findings *findings) {
    fputs("<h2>Locks</h2>\n", out);
    markup_table_start(out, "locks",
                       (const struct column[]){{"Lock", "Its variable or its address"},
                                               {"Kind", ""},
                                               {"PID", ""},
                                               FIGURE_COLUMNS,
                                               {"Gain", "Expected from eliding this lock alone"},
                                               {0}});
    for (uint32_t i = 0; i < shown(findings->lock_count); i++) {
        const struct lock *lock = &findings->locks[i];
        fputs("<tr>", out);
        put_lock(out, findings, i);
        markup_cell(out, format_lock_kind(lock->taken), NULL);
        markup_decimal(out, findings->profile->processes[lock->process].pid, 0);
        put_figures(out, findings, &lock->figures, lock->threads);
        markup_decimal(out, gain_estimate(findings, i).speedup, 2);
        fputs("</tr>\n", out);
    }
    markup_table_end(out, shown(findings->lock_count), findings->lock_count);
}

static void put_tally(FILE *out, bool is_false, const struct tally *tally) {
    markup_cell(out, format_sharing(is_false), NULL);
    markup_number(out, tally->aborts, format_count(tally->aborts).text);
    markup_decimal(out, (double)tally->samples, 0);
    markup_decimal(out, tally->read_set, 1);
    markup_decimal(out, tally->write_set, 1);
    fputs("</tr>\n", out);
}

static void put_edges(FILE *out, const struct findings *findings) {
    fputs("<h2>Aborts by load and store</h2>\n<p class='note'>Solid arrows are true sharing, and "
          "dashed ones false sharing of a cache line.</p>\n",
          out);
    chart_accesses(out, findings);
    markup_table_start(out, "edges",
                       (const struct column[]){{"Store", "The aborter"},
                                               {"Victim", "The first access that it hits"},
                                               {"Variable", ""},
                                               TALLY_COLUMNS,
                                               {0}});
    for (size_t i = 0; i < shown(findings->edge_count); i++) {
        const struct edge *edge = &findings->edges[i];
        AUTO_FREE char *variable = format_variable(edge);
        fputs("<tr>", out);
        put_location(out, &findings->locations[edge->aborter.location], "");
        put_location(out, &findings->locations[edge->victim.location],
                     edge->victim.is_store ? "store in " : "load in ");
        markup_cell(out, variable, edge->variable);
        put_tally(out, edge->is_false, &edge->tally);
    }
    markup_table_end(out, shown(findings->edge_count), findings->edge_count);
}

static void put_section_edges(FILE *out, const struct findings *findings) {
    fputs("<h2>Aborts by section</h2>\n", out);
    chart_sections(out, findings);
    markup_table_start(
        out, "section-edges",
        (const struct column[]){{"Aborter", ""}, {"Victim", ""}, TALLY_COLUMNS, {0}});
    for (size_t i = 0; i < shown(findings->section_edge_count); i++) {
        const struct section_edge *edge = &findings->section_edges[i];
        fputs("<tr>", out);
        put_location(out, findings_site_location(findings, edge->aborter), "");
        put_location(out, findings_site_location(findings, edge->victim), "");
        put_tally(out, edge->is_false, &edge->tally);
    }
    markup_table_end(out, shown(findings->section_edge_count), findings->section_edge_count);
}

static void put_histograms(FILE *out, const char *title, const struct figures *figures) {
    markup(out, "<div class='row'><h3>$</h3>", title);
    chart_histogram(out, &figures->size, "Cache lines", format_count);
    chart_histogram(out, &figures->length, "Time held", format_time);
    fputs("</div>\n", out);
}

static void put_distributions(FILE *out, const struct findings *findings) {
    fputs("<h2>Size and length of sections</h2>\n", out);
    if (findings->site_count > 1)
        put_histograms(out, "All sections", &findings->whole);
    for (uint32_t i = 0; i < findings->site_count && i < CHARTED_SITES; i++) {
        if (i != 0 && findings_are_negligible(findings, &findings->sites[i].figures))
            continue;
        AUTO_FREE char *name = format_location(findings_site_location(findings, i));
        put_histograms(out, name, &findings->sites[i].figures);
    }
}

static void put_simulation(FILE *out, const struct sim_report *report) {
    fputs("<h2>On other machines (simulated)</h2>\n", out);
    if (report->count == 0) {
        markup(out, "<p>Nothing was simulated: $</p>\n", report->error);
        return;
    }
    markup(out,
           "<p class='note'>These figures are simulated, not measured: $ traced sections were "
           "replayed with $ to move a cache line. $</p>\n<div class='row'>",
           format_count((double)report->traced).text, format_time(report->transfer_ns).text,
           report->warning);
    chart_curves(out, report, false);
    chart_curves(out, report, true);
    fputs("</div>\n<details><summary>The simulated figures</summary>", out);
    markup_table_start(
        out, "simulation",
        (const struct column[]){{"Scheme", "See slectl simulate --list"},
                                {"Cores", ""},
                                {"Simulated speed-up", "Over the lock on as many cores"},
                                {"Simulated scaling", "Over the lock on one core"},
                                {"Speculative", "Sections that finished without the lock"},
                                {0}});
    for (size_t i = 0; i < report->count; i++) {
        const struct sim_result *result = &report->results[i];
        fputs("<tr>", out);
        markup_cell(out, result->scheme, NULL);
        markup_decimal(out, result->cores, 0);
        markup_decimal(out, result->speedup, 2);
        markup_decimal(out, result->scaling, 2);
        markup_share(out, result->speculative_frac);
        fputs("</tr>\n", out);
    }
    markup_table_end(out, report->count, report->count);
    fputs("</details>\n", out);
}

static void put_opening(FILE *out, struct findings *findings) {
    const struct verdict verdict = verdict_of(findings);
    const char *subject = verdict_subject(findings);
    markup(out,
           "<!DOCTYPE html>\n<html lang='en'><head><meta charset='utf-8'>\n"
           "<meta name='viewport' content='width=device-width'>\n"
           "<link rel='icon' href='data:,'><title>Lock profile: $</title>\n",
           subject);
    fputs("<style>\n" PAGE_STYLE "</style></head><body>\n", out);
    markup(out, "<h1>Lock profile</h1><p class='note'>$</p>\n<section id='verdict' class='$'>\n",
           subject, outlook_key(verdict.gain.outlook));
    for (uint32_t i = 0; i < verdict.count; i++)
        markup(out, "<p>$</p>\n", verdict.sentences[i]);
    fputs("</section>\n", out);
    for (size_t i = 0; i < findings->warning_count; i++)
        markup(out, "<p class='warning'>$</p>\n", findings->warnings[i]);
}

void page_write(struct findings *findings, const struct sim_report *simulation, FILE *out) {
    put_opening(out, findings);
    if (findings->lock_count != 0) {
        put_sites(out, findings);
        put_locks(out, findings);
        if (findings->edge_count != 0) {
            put_edges(out, findings);
            put_section_edges(out, findings);
        } else {
            fputs("<h2>Aborts</h2>\n<p>No traced section would abort another.</p>\n", out);
        }
        put_distributions(out, findings);
        put_simulation(out, simulation);
    }
    fputs("<script>\n" PAGE_SCRIPT "</script></body></html>\n", out);
}
