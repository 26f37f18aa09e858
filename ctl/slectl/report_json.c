/* The report as JSON. slectl(1) lists its members. */
#include "analysis/render/format.h"
#include "analysis/render/verdict.h"
#include "ctl/slectl/json.h"
#include "ctl/slectl/profile.h"
#include "util/text.h"

#include <inttypes.h>

static void put_real(json_t *object, const char *key, double value) {
    document_put(object, key, document_real(value));
}

static void put_count(json_t *object, const char *key, double value) {
    document_put(object, key, document_count(value));
}

static void put_text(json_t *object, const char *key, const char *text) {
    document_put(object, key, document_text(text));
}

static void put_index(json_t *object, const char *key, uint32_t index) {
    document_put(object, key, index != PROFILE_NONE ? document_number(index) : json_null());
}

static void put_address(json_t *object, const char *key, uint64_t address) {
    AUTO_FREE char *text = text_format("0x%" PRIx64, address);
    put_text(object, key, text);
}

void report_put_location(json_t *object, const struct location *location) {
    put_text(object, "function", location->function);
    put_text(object, "file", location->file);
    put_index(object, "line", location->line != 0 ? location->line : PROFILE_NONE);
    AUTO_FREE char *site = location->image != NULL
                               ? text_format("%s+0x%" PRIx64, location->image, location->offset)
                               : NULL;
    put_text(object, "site", site);
}

static void put_histogram(json_t *object, const char *key, const struct histogram *histogram) {
    json_t *summary = document_put(object, key, json_object());
    put_real(summary, "mean", histogram_mean(histogram));
    put_real(summary, "p50", histogram_percentile(histogram, 0.5));
    put_real(summary, "p99", histogram_percentile(histogram, 0.99));
    put_real(summary, "max", histogram->largest);
    json_t *buckets = document_put(summary, "histogram", json_array());
    for (uint32_t i = 0; i < HISTOGRAM_BUCKETS; i++) {
        if (histogram->buckets[i] <= 0)
            continue;
        json_t *bucket = document_append(buckets, json_object());
        put_count(bucket, "from", histogram_bound(i));
        put_count(bucket, "count", histogram->buckets[i]);
    }
}

static void put_figures(json_t *object, const struct findings *findings,
                        const struct figures *figures, uint32_t threads) {
    put_real(object, "wait_frac", findings_share(findings, figures->wait));
    put_real(object, "cs_frac", findings_share(findings, figures->hold));
    put_real(object, "dep_dens", figures_density(figures));
    document_put(object, "elidable", json_boolean(figures_are_elidable(figures)));
    put_text(object, "why_not", figures_why_not(figures));
    put_real(object, "elidable_frac", figures_elidable_share(figures));
    json_t *obstacles = document_put(object, "obstacles", json_object());
    for (enum reason reason = 0; reason < REASON_COUNT; reason++)
        if (figures->obstacles[reason] > 0)
            put_real(obstacles, reason_key(reason), figures->obstacles[reason] / figures->weight);
    put_count(object, "threads", threads);
    put_real(object, "useful_threads", figures_useful_threads(figures, threads));
    put_real(object, "avg_q_length", ratio(figures->queue, figures->sections));
    put_count(object, "sections", figures->sections);
    put_count(object, "contended", figures->contended);
    put_count(object, "wait_ns", figures->wait);
    put_count(object, "hold_ns", figures->hold);
    document_put(object, "traced", document_number(figures->traced));
    put_real(object, "rd_ops", ratio(figures->loads, figures->weight));
    put_real(object, "rd_locs", ratio(figures->read_locations, figures->weight));
    put_real(object, "wr_ops", ratio(figures->stores, figures->weight));
    put_real(object, "wr_locs", ratio(figures->written_locations, figures->weight));
    put_histogram(object, "size_lines", &figures->size);
    put_histogram(object, "length_ns", &figures->length);
}

static void put_gain(json_t *object, struct gain gain) {
    document_put(object, "will_gain", json_boolean(gain.outlook == OUTLOOK_GAINS));
    put_text(object, "outlook", outlook_key(gain.outlook));
    put_real(object, "speedup", gain.speedup);
}

static void put_sites(json_t *list, const struct findings *findings) {
    for (size_t i = 0; i < findings->site_count; i++) {
        const struct lock_site *site = &findings->sites[i];
        json_t *object = document_append(list, json_object());
        report_put_location(object, &findings->locations[site->location]);
        put_index(object, "lock_index", site->lock);
        put_figures(object, findings, &site->figures, site->threads);
        if (site->obstacle != PROFILE_NONE)
            report_put_location(document_put(object, "obstacle", json_object()),
                                &findings->locations[site->obstacle]);
        else
            document_put(object, "obstacle", json_null());
    }
}

static void put_locks(json_t *list, const struct findings *findings) {
    for (uint32_t i = 0; i < findings->lock_count; i++) {
        const struct lock *lock = &findings->locks[i];
        json_t *object = document_append(list, json_object());
        put_text(object, "name", lock->name);
        put_address(object, "address", lock->address);
        put_text(object, "kind", format_lock_kind(lock->taken));
        put_count(object, "pid", findings->profile->processes[lock->process].pid);
        put_index(object, "site_index", lock->site);
        put_gain(object, gain_estimate(findings, i));
        put_figures(object, findings, &lock->figures, lock->threads);
    }
}

/* Returns the new member. */
static json_t *put_end(json_t *edge, const char *key, const struct location *location,
                       uint32_t site) {
    json_t *object = document_put(edge, key, json_object());
    report_put_location(object, location);
    put_index(object, "site_index", site);
    return object;
}

static void put_tally(json_t *object, bool is_false, const struct tally *tally) {
    put_text(object, "sharing", format_sharing(is_false));
    put_count(object, "aborts", tally->aborts);
    document_put(object, "samples", document_number(tally->samples));
    put_real(object, "read_set", tally->read_set);
    put_real(object, "write_set", tally->write_set);
}

static void put_edges(json_t *list, const struct findings *findings) {
    for (size_t i = 0; i < findings->edge_count; i++) {
        const struct edge *edge = &findings->edges[i];
        json_t *object = document_append(list, json_object());
        put_text(put_end(object, "aborter", &findings->locations[edge->aborter.location],
                         edge->aborter.site),
                 "access", format_access(&edge->aborter));
        put_text(put_end(object, "victim", &findings->locations[edge->victim.location],
                         edge->victim.site),
                 "access", format_access(&edge->victim));
        put_text(object, "variable", edge->variable);
        put_text(object, "stored_variable", edge->stored);
        if (edge->is_scattered)
            document_put(object, "address", json_null());
        else
            put_address(object, "address", edge->address);
        put_tally(object, edge->is_false, &edge->tally);
    }
}

static void put_section_edges(json_t *list, const struct findings *findings) {
    for (size_t i = 0; i < findings->section_edge_count; i++) {
        const struct section_edge *edge = &findings->section_edges[i];
        json_t *object = document_append(list, json_object());
        put_end(object, "aborter", findings_site_location(findings, edge->aborter), edge->aborter);
        put_end(object, "victim", findings_site_location(findings, edge->victim), edge->victim);
        put_tally(object, edge->is_false, &edge->tally);
    }
}

static void put_recording(json_t *document, const struct findings *findings) {
    const struct profile *profile = findings->profile;
    put_text(document, "host", profile->host);
    put_text(document, "cpu", profile->cpu);
    put_count(document, "cpus", profile->cpus);
    json_t *processes = document_put(document, "processes", json_array());
    for (size_t i = 0; i < profile->process_count; i++) {
        json_t *process = document_append(processes, json_object());
        put_count(process, "pid", profile->processes[i].pid);
        put_text(process, "program", profile->processes[i].program);
        put_count(process, "duration_ns", profile->processes[i].duration);
    }
    document_put(document, "truncated", json_boolean(profile->warning[0] != '\0'));
    json_t *dropped = document_put(document, "dropped", json_object());
    put_count(dropped, "samples", profile->dropped_samples);
    put_count(dropped, "sections", profile->dropped_sections);
    put_count(dropped, "threads", profile->dropped_threads);
    json_t *warnings = document_put(document, "warnings", json_array());
    for (size_t i = 0; i < findings->warning_count; i++)
        document_append(warnings, document_text(findings->warnings[i]));
}

json_t *report_document(struct findings *findings) {
    json_t *document = document_new();
    const struct verdict verdict = verdict_of(findings);
    json_t *answer = document_put(document, "verdict", json_object());
    put_gain(answer, verdict.gain);
    json_t *sentences = document_put(answer, "text", json_array());
    for (uint32_t i = 0; i < verdict.count; i++)
        document_append(sentences, document_text(verdict.sentences[i]));
    put_recording(document, findings);
    put_figures(document_put(document, "overall", json_object()), findings, &findings->whole,
                findings->threads);
    put_sites(document_put(document, "sites", json_array()), findings);
    put_locks(document_put(document, "locks", json_array()), findings);
    put_edges(document_put(document, "edges", json_array()), findings);
    put_section_edges(document_put(document, "section_edges", json_array()), findings);
    return document;
}
