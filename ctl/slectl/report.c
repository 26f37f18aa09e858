#include "analysis/render/dot.h"
#include "analysis/render/html/page.h"
#include "analysis/render/pprof.h"
#include "ctl/slectl/json.h"
#include "ctl/slectl/output_file.h"
#include "ctl/slectl/profile.h"
#include "util/text.h"

#include <stdlib.h>

static bool save(const struct findings *findings, const char *path,
                 void write(const struct findings *, FILE *)) {
    if (path == NULL)
        return true;
    struct output_file output;
    write(findings, output_file_open(&output));
    return output_file_close(&output, path);
}

/* A profile that cannot be replayed still has a page, unless the user asked for certain curves. */
static bool save_page(struct findings *findings, const struct arguments *arguments) {
    if (arguments->html == NULL)
        return true;
    struct sim_report simulation;
    if (!profile_simulate(findings->profile, arguments, true, &simulation) &&
        arguments->schemes != NULL) {
        complain("%s", simulation.error);
        return false;
    }
    struct output_file output;
    page_write(findings, &simulation, output_file_open(&output));
    sim_report_deinit(&simulation);
    return output_file_close(&output, arguments->html);
}

int command_report(const struct arguments *arguments) {
    struct profile profile;
    const int status = profile_open(&profile, arguments);
    if (status != EXIT_SUCCESS)
        return status;
    struct findings findings;
    profile_analyse(&findings, &profile, arguments);
    if (arguments->json)
        document_print(report_document(&findings));
    else if (!profile_uses_stdout(arguments))
        report_print(&findings, arguments->all);
    bool is_saved = save(&findings, arguments->dot, dot_write);
    is_saved &= save(&findings, arguments->pprof, pprof_write);
    is_saved &= save_page(&findings, arguments);
    findings_deinit(&findings);
    profile_deinit(&profile);
    return is_saved ? EXIT_SUCCESS : EXIT_FAILURE;
}
