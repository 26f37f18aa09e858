/* Elision takes away the waiting between sections that could have run side by side, and the work of
 * passing the lock from one to the next. It adds costs of its own. The threads' time shrinks by the
 * difference, but no lock lets more sections run at once than there are CPUs and useful threads. */
#include "analysis/model/gain.h"

#include <math.h>

/* Less than this is lost in the noise between two runs. */
static const double least_gain = 1.15;

/* In nanoseconds: to enter a section, and to announce a reader, beyond the lock and unlock that
 * they replace (analysis/sim/machine/costs.h); and for a section that stores,
 * to log and to commit. */
static const double entry_cost = 13, reader_cost = 2;
static const double load_cost = 2, store_cost = 10, commit_cost = 30;

/* An uncontended lock and unlock in glibc, with the lock's line in cache. */
static const double uncontended_pair = 10;

/* To move a cache line, if the profile does not say. */
static const double usual_transfer = 60;

const char *outlook_key(enum outlook outlook) {
    static const char *const keys[] = {
#define OUTLOOK_KEY(name, key) key,
        OUTLOOK_LIST(OUTLOOK_KEY)
#undef OUTLOOK_KEY
    };
    return keys[outlook];
}

/* A lock and unlock beside other threads, or a commit, moves about two cache lines. */
static double two_transfers(const struct findings *findings) {
    const double measured = findings->profile->transfer_ns;
    return 2 * (measured > 0 ? measured : usual_transfer);
}

/* The time lost to moving the lock's cache line between cores, in calls that do not wait. It is
 * counted only where sle-exec would elide: for readers, and for a lock with enough waiting for the
 * library to start tracking it. Short read sections are seldom sampled while they overlap, so their
 * cost is estimated from `left`, the threads' time that nothing else accounts for. */
static double line_transfer_time(const struct findings *findings, const struct figures *figures,
                                 double left) {
    const double each =
        findings->threads > 1 ? ratio(left, findings->whole.sections) - uncontended_pair : 0;
    const bool is_hot = findings_share(findings, figures->wait) * findings->threads > 1.0 / 12;
    return fmax(figures->accompanied_readers * two_transfers(findings),
                (is_hot ? figures->sections : figures->readers) *
                    fmin(each, 2 * two_transfers(findings)));
}

/* The profiler does not time unlocks, so the cost of waking waiters is taken to be the threads'
 * time that nothing else accounts for, up to the time spent waiting. */
double gain_handoff_time(const struct findings *findings, const struct figures *figures) {
    const struct figures *whole = &findings->whole;
    const double left = findings->thread_time - whole->wait - whole->hold - whole->elsewhere;
    return fmax(figures->wait * fmin(ratio(left, whole->wait), 1),
                line_transfer_time(findings, figures, left));
}

/* The chance that two of the lock's sections can both be elided. */
static double both_elided(const struct figures *figures) {
    return pow(figures_elidable_share(figures), 2);
}

static double overhead(const struct findings *findings, const struct figures *figures) {
    const double writers = ratio(figures->writers, figures->weight);
    const double logging =
        ratio(figures->loads, figures->weight) * load_cost + commit_cost + two_transfers(findings);
    const double storing = writers * logging + ratio(figures->stores, figures->weight) * store_cost;
    return figures->sections * (entry_cost + storing) -
           figures->readers * (entry_cost - reader_cost);
}

static double cost_of(const struct findings *findings, const struct lock *lock) {
    return lock->figures.wait + gain_handoff_time(findings, &lock->figures);
}

static double saving(const struct findings *findings, const struct lock *lock) {
    const struct figures *figures = &lock->figures;
    const double independent = (1 - figures_density(figures)) * both_elided(figures);
    const double saved = cost_of(findings, lock) * independent - overhead(findings, figures);

    /* The run cannot be shorter than the lock's total hold time over the usable parallelism. */
    const uint32_t cpus = findings->profile->cpus;
    const double parallelism =
        figures_useful_threads(figures, cpus != 0 && cpus < lock->threads ? cpus : lock->threads);
    const double most_held = /* the sampled hold time can exceed the run's length */
        figures->readers > 0 ? INFINITY : findings->profile->processes[lock->process].duration;
    const double least =
        lock->threads *
        ratio(fmin(figures->hold, most_held) + overhead(findings, figures), parallelism);
    return fmax(fmin(saved, findings->thread_time - least), 0);
}

static enum outlook why_no_gain(const struct findings *findings, const struct figures *figures,
                                double cost) {
    if (findings_share(findings, cost) < 1 - 1 / least_gain)
        return OUTLOOK_UNCONTENDED;
    if (figures->traced == 0)
        return OUTLOOK_UNTRACED;
    const double blocked = 1 - both_elided(figures);
    if (fmax(blocked, figures_density(figures)) >= 0.3)
        return blocked >= figures_density(figures) ? OUTLOOK_OBSTACLE : OUTLOOK_CONFLICTS;
    return findings->profile->cpus == 1 ? OUTLOOK_ONE_CPU : OUTLOOK_OVERHEAD;
}

struct gain gain_estimate(const struct findings *findings, uint32_t lock) {
    if (findings->lock_count == 0)
        return (struct gain){OUTLOOK_NO_LOCKS, 1};
    const bool is_all = lock == PROFILE_NONE;
    const struct lock *first = &findings->locks[is_all ? 0 : lock];
    double saved = 0, cost = 0;
    for (size_t i = 0; i < (is_all ? findings->lock_count : 1); i++) {
        saved += saving(findings, &first[i]);
        cost += cost_of(findings, &first[i]);
    }
    if (findings->profile->cpus == 1)
        saved = 0;
    const double speedup = 1 / fmax(1 - findings_share(findings, saved), 0.01);
    return (struct gain){speedup >= least_gain ? OUTLOOK_GAINS
                                               : why_no_gain(findings, &first->figures, cost),
                         speedup};
}
