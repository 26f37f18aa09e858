#include "analysis/model/findings.h"

#include <math.h>

double findings_share(const struct findings *findings, double time) {
    return fmin(ratio(time, findings->thread_time), 1);
}

bool findings_are_slight(const struct findings *findings, const struct figures *figures) {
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

/* The shim, too, gives up on a path once more than half of its attempts fail. */
bool figures_are_elidable(const struct figures *figures) {
    return figures_elidable_share(figures) >= 0.5;
}

const char *figures_why_not(const struct figures *figures) {
    if (figures_are_elidable(figures))
        return NULL;
    const enum reason obstacle = figures_obstacle(figures);
    return obstacle != REASON_NONE ? reason_key(obstacle) : "untraced";
}
