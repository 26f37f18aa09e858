/* Writes HyAcq's choices as a policy file. */
#include "analysis/model/hyacq.h"
#include "analysis/render/format.h"
#include "ctl/slectl/json.h"
#include "ctl/slectl/output_file.h"
#include "ctl/slectl/profile.h"
#include "ctl/slectl/table.h"
#include "policy/policy.h"
#include "policy/site.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* A process holds 256 stretches of code, and a line may have several. */
enum { MOST_SITES = 64 };

struct choice {
    const struct location *location;
    char *site;
    char *program; /* or null for all */
    struct acquisition acquisition;
};

struct tuning {
    struct choice choices[MOST_SITES];
    uint32_t count;
};

/* A policy file has no escapes, and a backslash here stands for a byte that is not printable. */
static bool can_be_quoted(const char *text) {
    return strpbrk(text, "\"\\") == NULL && text[0] != ' ' && strlen(text) < RULE_TEXT_MAX;
}

/* A line survives a rebuild, and an offset does not. Null if neither can be written. */
static char *site_name(const struct location *location) {
    if (location->file != NULL && can_be_quoted(location->where) &&
        site_fault(location->where) == NULL)
        return text_copy(location->where);
    if (location->image == NULL)
        return NULL;
    AUTO_FREE char *name =
        text_format("%s+0x%" PRIx64, path_base(location->image), location->offset);
    return can_be_quoted(name) && site_fault(name) == NULL ? text_copy(name) : NULL;
}

static char *program_name(const struct findings *findings, const struct lock_site *site) {
    if (site->lock == PROFILE_NONE)
        return NULL;
    const char *path = findings->profile->processes[findings->locks[site->lock].process].program;
    AUTO_FREE char *name = text_printable(path_base(path));
    const bool is_plain = name[0] != '\0' && strpbrk(name, "*?[") == NULL && can_be_quoted(name);
    return is_plain && program_pattern_fault(name) == NULL ? text_copy(name) : NULL;
}

static void choose(struct tuning *tuning, const struct findings *findings) {
    AUTO_FREE struct acquisition *acquisitions = hyacq_choose(findings);
    for (size_t i = 0; i < findings->site_count && tuning->count < MOST_SITES; i++) {
        const struct lock_site *site = &findings->sites[i];
        const struct location *location = &findings->locations[site->location];
        if (!figures_are_elidable(&site->figures) ||
            (i != 0 && !acquisitions[i].needs_orec &&
             findings_are_negligible(findings, &site->figures)))
            continue;
        char *name = site_name(location);
        if (name != NULL)
            tuning->choices[tuning->count++] =
                (struct choice){location, name, program_name(findings, site), acquisitions[i]};
        else
            complain("warning: a policy cannot name the site %s", location->where);
    }
}

static const char *acquire_word(const struct choice *choice) {
    return choice->acquisition.is_eager ? "eager" : "lazy";
}

static void write_policy(const struct tuning *tuning, FILE *out) {
    fprintf(out,
            "# Written by slectl tune. Use it with sle-exec --policy, or put it in conf.d.\n"
            "[default]\nversion = %d\n",
            POLICY_VERSION);
    for (uint32_t i = 0; i < tuning->count; i++) {
        const struct choice *choice = &tuning->choices[i];
        AUTO_FREE char *function = format_name(choice->location->function);
        fprintf(out, "\n# %s\n[site \"%s\"]\n", function, choice->site);
        if (choice->program != NULL)
            fprintf(out, "program = \"%s\"\n", choice->program);
        if (choice->acquisition.needs_orec)
            fputs("engine = orec\n", out);
        fprintf(out, "acquire = %s\n", acquire_word(choice));
    }
}

static void print_json(const struct tuning *tuning) {
    json_t *document = document_new();
    json_t *sites = document_put(document, "sites", json_array());
    for (uint32_t i = 0; i < tuning->count; i++) {
        const struct choice *choice = &tuning->choices[i];
        json_t *object = document_append(sites, json_object());
        report_put_location(object, choice->location);
        document_put(object, "acquire", document_text(acquire_word(choice)));
        document_put(object, "engine",
                     document_text(choice->acquisition.needs_orec ? "orec" : NULL));
        document_put(object, "lazy_cost", document_real(choice->acquisition.lazy_cost));
        document_put(object, "eager_cost", document_real(choice->acquisition.eager_cost));
        document_put(object, "abort_chance", document_real(choice->acquisition.abort_chance));
    }
    document_print(document);
}

static void print_table(const struct tuning *tuning) {
    struct table table;
    table_init(&table, "ACQUIRE >LAZY_COST >EAGER_COST >ABORTED SITE");
    for (uint32_t i = 0; i < tuning->count; i++) {
        const struct choice *choice = &tuning->choices[i];
        AUTO_FREE char *site = format_location(choice->location);
        table_text(&table, acquire_word(choice));
        table_format(&table, "%.2f", choice->acquisition.lazy_cost);
        table_format(&table, "%.2f", choice->acquisition.eager_cost);
        table_text(&table, format_percent(choice->acquisition.abort_chance).text);
        table_text(&table, site);
    }
    table_finish(&table, false);
    if (tuning->count == 0)
        puts("No traced site can be elided, so the policy sets nothing.");
}

int command_tune(const struct arguments *arguments) {
    struct profile profile;
    const int status = profile_open(&profile, arguments);
    if (status != EXIT_SUCCESS)
        return status;
    struct findings findings;
    profile_analyse(&findings, &profile, arguments);
    struct tuning tuning = {.count = 0};
    choose(&tuning, &findings);

    const char *path = arguments->output != NULL || arguments->json ? arguments->output : "-";
    bool is_saved = true;
    if (path != NULL) {
        struct output_file output;
        write_policy(&tuning, output_file_open(&output));
        is_saved = output_file_close(&output, path);
    }
    if (is_saved && arguments->json)
        print_json(&tuning);
    else if (is_saved && !path_is_stdout(path))
        print_table(&tuning);

    for (uint32_t i = 0; i < tuning.count; i++) {
        free(tuning.choices[i].site);
        free(tuning.choices[i].program);
    }
    findings_deinit(&findings);
    profile_deinit(&profile);
    return is_saved ? EXIT_SUCCESS : EXIT_FAILURE;
}
