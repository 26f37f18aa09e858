/* Elision takes away the waiting between sections that could have run side by side, and adds its
 * own costs. The threads' time shrinks by the difference, but no lock can let through more than its
 * useful threads at once. */
#include "analysis/gain.h"

#include <math.h>

/* Less than this is lost in the noise between two runs. */
static const double least_gain = 1.15;

/* In nanoseconds: to enter any section; and for one that stores, to log and to commit. */
static const double entry_cost = 20, load_cost = 2, store_cost = 10, commit_cost = 50;

const char *outlook_key(enum outlook outlook) {
    static const char *const keys[] = {
#define OUTLOOK_KEY(name, key) key,
        OUTLOOK_LIST(OUTLOOK_KEY)
#undef OUTLOOK_KEY
    };
    return keys[outlook];
}

/* The chance that two of the lock's sections can run side by side. */
static double independence(const struct figures *figures) {
    return (1 - figures_density(figures)) * pow(figures_elidable_share(figures), 2);
}

static double overhead(const struct figures *figures) {
    const double writers = ratio(figures->writers, figures->weight);
    const double logging = ratio(figures->loads, figures->weight) * load_cost + commit_cost;
    return figures->sections *
           (entry_cost + writers * logging + ratio(figures->stores, figures->weight) * store_cost);
}

static double saving(const struct lock *lock) {
    const struct figures *figures = &lock->figures;
    return fmax(figures->wait * independence(figures) - overhead(figures), 0);
}

static enum outlook hindrance(const struct findings *findings, const struct figures *figures,
                              double wait) {
    if (findings_share(findings, wait) < 1 - 1 / least_gain)
        return OUTLOOK_UNCONTENDED;
    if (figures->traced == 0)
        return OUTLOOK_UNTRACED;
    const double blocked = 1 - pow(figures_elidable_share(figures), 2);
    if (fmax(blocked, figures_density(figures)) < 0.3)
        return OUTLOOK_OVERHEAD;
    return blocked >= figures_density(figures) ? OUTLOOK_OBSTACLE : OUTLOOK_CONFLICTS;
}

struct gain gain_estimate(const struct findings *findings, uint32_t lock) {
    if (findings->lock_count == 0)
        return (struct gain){OUTLOOK_NO_LOCKS, 1};
    const bool is_all = lock == PROFILE_NONE;
    const struct lock *first = &findings->locks[is_all ? 0 : lock];
    double saved = 0, wait = 0;
    for (size_t i = 0; i < (is_all ? findings->lock_count : 1); i++) {
        saved += saving(&first[i]);
        wait += first[i].figures.wait;
    }
    const double speedup = 1 / fmax(1 - findings_share(findings, saved), 0.01);
    return (struct gain){speedup >= least_gain ? OUTLOOK_GAINS
                                               : hindrance(findings, &first->figures, wait),
                         speedup};
}
