#include "analysis/model/findings.h"

#include "util/text.h"

#include <math.h>
#include <stdarg.h>
#include <stdlib.h>

const char *findings_text(struct findings *findings, const char *format, ...) {
    va_list list;
    va_start(list, format);
    AUTO_FREE char *raw = NULL;
    const int length = vasprintf(&raw, format, list);
    va_end(list);
    AUTO_FREE char *text = text_printable(allocated(length >= 0 ? raw : NULL));
    return names_keep(&findings->texts, text);
}

void findings_deinit(struct findings *findings) {
    free(findings->locations);
    free(findings->sites);
    free(findings->locks);
    free(findings->edges);
    free(findings->section_edges);
    free(findings->site_of_path);
    free(findings->lock_of);
    free(findings->locations_of_path);
    free(findings->warnings);
    names_deinit(&findings->texts);
    *findings = (struct findings){0};
}

double findings_share(const struct findings *findings, double time) {
    return fmin(ratio(time, findings->thread_time), 1);
}

bool findings_are_negligible(const struct findings *findings, const struct figures *figures) {
    const struct figures *whole = &findings->whole;
    return 100 * figures->wait <= whole->wait && 20 * figures->hold < whole->hold;
}

double figures_density(const struct figures *figures) {
    return fmin(ratio(figures->dependence, figures->windows), 1);
}

double figures_useful_threads(const struct figures *figures, uint32_t threads) {
    const double density = figures_density(figures);
    return density > 1e-9 ? (1 - pow(1 - density, threads)) / density : threads;
}

enum reason figures_obstacle(const struct figures *figures) {
    enum reason top = 0;
    for (enum reason reason = 0; reason < REASON_COUNT; reason++)
        top = figures->obstacles[reason] > figures->obstacles[top] ? reason : top;
    return figures->obstacles[top] > 0 ? top : REASON_NONE;
}

double figures_elidable_share(const struct figures *figures) {
    double free_of_them = figures->weight;
    for (enum reason reason = 0; reason < REASON_COUNT; reason++)
        free_of_them -= figures->obstacles[reason];
    return fmax(ratio(free_of_them, figures->weight), 0);
}

/* The threshold matches the library, which stops eliding a call path once more than half of its
 * attempts fail. */
bool figures_are_elidable(const struct figures *figures) {
    return figures_elidable_share(figures) >= 0.5;
}

const char *figures_why_not(const struct figures *figures) {
    if (figures_are_elidable(figures))
        return NULL;
    const enum reason obstacle = figures_obstacle(figures);
    return obstacle != REASON_NONE ? reason_key(obstacle) : "untraced";
}
