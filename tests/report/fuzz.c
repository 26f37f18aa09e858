/* Reads any bytes as a profile, and makes every report of them. test_files.py gives it files, and
 * docs/profiler.md says how to run it under libFuzzer. */
#include "analysis/model/analyse.h"
#include "analysis/model/hyacq.h"
#include "analysis/read/reader.h"
#include "analysis/render/dot.h"
#include "analysis/render/html/page.h"
#include "analysis/render/pprof.h"
#include "analysis/render/verdict.h"
#include "util/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

static size_t profiles, edges;

static void check_range(double value, double least, double most) {
    if (!(least <= value && value <= most))
        abort();
}

static void check_figures(const struct findings *findings) {
    check_range(gain_estimate(findings, PROFILE_NONE).speedup, 1, 100);
    AUTO_FREE struct acquisition *choices = hyacq_choose(findings);
    for (size_t i = 0; i < findings->site_count; i++) {
        const struct figures *figures = &findings->sites[i].figures;
        check_range(findings_share(findings, figures->wait), 0, 1);
        check_range(findings_share(findings, figures->hold), 0, 1);
        check_range(figures_density(figures), 0, 1);
        check_range(figures->wait, 0, i != 0 ? findings->sites[i - 1].figures.wait : INFINITY);
        check_range(choices[i].abort_chance, 0, 1);
    }
}

static void report(struct profile *profile) {
    /* Random names must not lead to the host's files. */
    for (size_t i = 0; i < profile->image_count; i++) {
        AUTO_FREE char *path = profile->images[i].path;
        profile->images[i].path = text_format("/dev/null/%s", path);
    }
    struct findings findings;
    analyse_profile(&findings, profile, NULL);
    check_figures(&findings);
    FILE *out = allocated(fopen("/dev/null", "we"));
    page_write(&findings, &(struct sim_report){0}, out);
    dot_write(&findings, out);
    pprof_write(&findings, out);
    fclose(out);
    profiles++;
    edges += findings.edge_count;
    findings_deinit(&findings);
}

static void read_file(FILE *file) {
    struct profile profile;
    if (profile_read(&profile, allocated(file)))
        report(&profile);
    else if (profile.error[0] == '\0')
        abort();
    profile_deinit(&profile);
    fclose(file);
}

#ifdef WITH_LIBFUZZER
int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    AUTO_FREE void *copy = memcpy(allocated(malloc(size + 1)), data, size);
    read_file(fmemopen(copy, size, "r"));
    return 0;
}
#else
int main(int argc, char **argv) {
    for (int i = 1; i < argc; i++)
        read_file(fopen(argv[i], "rbe"));
    printf("%zu %zu\n", profiles, edges);
    return 0;
}
#endif
