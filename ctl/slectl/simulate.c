#include "analysis/model/analyse.h"
#include "analysis/render/format.h"
#include "analysis/render/html/page.h"
#include "ctl/slectl/json.h"
#include "ctl/slectl/output_file.h"
#include "ctl/slectl/profile.h"
#include "ctl/slectl/table.h"
#include "util/line_transfer.h"

#include <stdlib.h>
#include <string.h>

bool profile_simulate(const struct profile *profile, const struct arguments *arguments,
                      bool for_chart, struct sim_report *report) {
    static const uint32_t usual_cores[] = {1, 2, 4, 8, 16, 32, 64};
    AUTO_FREE char *words = text_copy_or_null(arguments->schemes);
    AUTO_FREE const char **names = NULL;
    size_t count = 0;
    for (char *rest = words, *word; (word = strsep(&rest, ",")) != NULL;)
        *APPEND(names, count) = word;
    for (size_t i = 0; for_chart && words == NULL && i < sim_scheme_count(); i++)
        if (sim_scheme_at(i)->headline)
            *APPEND(names, count) = sim_scheme_at(i)->name;

    const bool has_cores = arguments->core_count != 0;
    const struct sim_request request = {
        .cores = has_cores ? arguments->cores : usual_cores,
        .core_count = has_cores ? arguments->core_count : sizeof usual_cores / sizeof *usual_cores,
        .schemes = names,
        .scheme_count = count,
        .transfer_ns =
            arguments->transfer_ns < 0 ? line_transfer_measure() : arguments->transfer_ns,
        .seed = arguments->seed,
    };
    if (arguments->transfer_ns < 0 && request.transfer_ns <= 0)
        complain("warning: --transfer-ns host needs two free CPUs, so it is ignored");
    return sim_run(profile, &request, report);
}

static void list_schemes(bool as_json) {
    json_t *document = document_new();
    json_t *schemes = document_put(document, "schemes", json_array());
    struct table table;
    table_init(&table, "SCHEME WHAT");
    for (size_t i = 0; i < sim_scheme_count(); i++) {
        const struct sim_scheme *scheme = sim_scheme_at(i);
        if (as_json) {
            json_t *object = document_append(schemes, json_object());
            document_put(object, "scheme", document_text(scheme->name));
            document_put(object, "summary", document_text(scheme->summary));
        } else {
            table_text(&table, scheme->name);
            table_text(&table, scheme->summary);
        }
    }
    table_finish(&table, false);
    if (as_json)
        document_print(document);
    else
        json_decref(document);
}

static void put_result(json_t *object, const struct sim_result *result) {
    document_put(object, "scheme", document_text(result->scheme));
    document_put(object, "cores", document_number(result->cores));
    document_put(object, "speedup", document_real(result->speedup));
    document_put(object, "speculative_frac", document_real(result->speculative_frac));
    document_put(object, "scaling", document_real(result->scaling));
    document_put(object, "attempts", document_real(result->attempts));
    document_put(object, "sections_per_second", document_real(result->sections_per_second));
    document_put(object, "sections", document_number(result->sections));
    json_t *aborts = document_put(object, "aborts", json_object());
    for (enum sim_abort cause = 0; cause < SIM_ABORT_COUNT; cause++)
        document_put(aborts, sim_abort_key(cause), document_number(result->aborts[cause]));
}

static void print_json(const struct sim_report *report, const struct profile *profile) {
    json_t *document = document_new();
    document_put(document, "simulated", json_true());
    document_put(document, "transfer_ns", document_real(report->transfer_ns));
    document_put(document, "transfer_source", document_text(report->transfer_source));
    document_put(document, "traced", document_number(report->traced));
    document_put(document, "truncated", json_boolean(profile->warning[0] != '\0'));
    document_put(document, "warning", document_text(report->warning));
    json_t *results = document_put(document, "results", json_array());
    for (size_t i = 0; i < report->count; i++)
        put_result(document_append(results, json_object()), &report->results[i]);
    document_print(document);
}

static const char *commonest_abort(const struct sim_result *result) {
    enum sim_abort top = 0;
    for (enum sim_abort cause = 0; cause < SIM_ABORT_COUNT; cause++)
        top = result->aborts[cause] > result->aborts[top] ? cause : top;
    return result->aborts[top] != 0 ? sim_abort_key(top) : NULL;
}

static void print_table(const struct sim_report *report) {
    printf("Every figure here is simulated, not measured.\n"
           "%s traced sections were replayed, with %s to move a cache line (%s).\n"
           "SPEEDUP is over the scheme lock on as many cores, and SCALING over it on one.\n",
           format_count((double)report->traced).text, format_time(report->transfer_ns).text,
           report->transfer_source);
    struct table table;
    table_init(&table, "SCHEME >CORES >SIMULATED_SPEEDUP >SCALING >SPECULATIVE >ATTEMPTS ABORTS");
    for (size_t i = 0; i < report->count; i++) {
        const struct sim_result *result = &report->results[i];
        table_text(&table, result->scheme);
        table_format(&table, "%u", result->cores);
        table_format(&table, "%.2f", result->speedup);
        table_format(&table, "%.2f", result->scaling);
        table_text(&table, format_percent(result->speculative_frac).text);
        table_format(&table, "%.2f", result->attempts);
        table_text(&table, commonest_abort(result));
    }
    table_finish(&table, true);
}

/* Unless the user chose the schemes, the page gets only those that a chart has room for. */
static bool save_page(const struct profile *profile, const struct arguments *arguments,
                      struct sim_report report) {
    AUTO_FREE struct sim_result *kept = NULL;
    size_t count = 0;
    for (size_t i = 0; arguments->schemes == NULL && i < report.count; i++)
        if (sim_scheme_at(i * sim_scheme_count() / report.count)->headline)
            *APPEND(kept, count) = report.results[i];
    if (count != 0) {
        report.results = kept;
        report.count = count;
    }
    struct findings findings;
    analyse_profile(&findings, profile, arguments->symbols);
    struct output_file output;
    page_write(&findings, &report, output_file_open(&output));
    findings_deinit(&findings);
    return output_file_close(&output, arguments->html);
}

static int simulate(const struct profile *profile, const struct arguments *arguments) {
    if (profile->warning[0] != '\0')
        complain("warning: The profile %s.", profile->warning);
    struct sim_report report;
    if (!profile_simulate(profile, arguments, false, &report)) {
        complain("%s", report.error);
        return EXIT_FAILURE;
    }
    if (report.warning[0] != '\0')
        complain("warning: %s", report.warning);
    if (arguments->json)
        print_json(&report, profile);
    else if (!profile_uses_stdout(arguments))
        print_table(&report);
    const bool is_saved = arguments->html == NULL || save_page(profile, arguments, report);
    sim_report_deinit(&report);
    return is_saved ? EXIT_SUCCESS : EXIT_FAILURE;
}

int command_simulate(const struct arguments *arguments) {
    if (arguments->list) {
        list_schemes(arguments->json);
        return EXIT_SUCCESS;
    }
    struct profile profile;
    int status = profile_open(&profile, arguments);
    if (status == EXIT_SUCCESS) {
        status = simulate(&profile, arguments);
        profile_deinit(&profile);
    }
    return status;
}
