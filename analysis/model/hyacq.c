#include "analysis/model/hyacq.h"

#include "util/text.h"

#include <math.h>
#include <stdlib.h>

/* A site stays lazy unless it would save this share of its own cost, and of the graph's. */
static const double own_margin = 0.1, critical_share = 0.02;

/* In nanoseconds: an eager store takes the slow barrier, and claims a record that others use. */
static const double owning_cost = 50;

/* From 0 to 1. */
static double position(const struct footprint *footprint, const struct profile_access *access) {
    return (double)(access - footprint->accesses) / footprint->section->access_count;
}

/* The time from the aborter's first store to a line that the victim stores to, until its end. */
static double time_in_the_way(const struct footprint *aborter, const struct footprint *victim) {
    for (uint32_t i = 0; victim->store_count != 0 && i < aborter->section->access_count; i++) {
        const struct profile_access *access = &aborter->accesses[i];
        if (access->is_store && footprint_store_to(victim, access, LINE_BYTES) != NULL)
            return (double)aborter->section->hold * (1 - position(aborter, access));
    }
    return 0;
}

void hyacq_weigh(struct edge *edge, const struct footprint *aborter, const struct footprint *victim,
                 struct conflict conflict, double weight) {
    edge->blocking += weight * pow(time_in_the_way(aborter, victim), 2) / 2;
    if (conflict.is_false || conflict.victim->is_store)
        return;
    const double length = (double)victim->section->hold, at = position(victim, conflict.victim);
    const struct profile_access *own = footprint_store_to(victim, conflict.victim, LINE_BYTES);
    const double owned_from = own != NULL ? fmax(position(victim, own), at) : 1;
    edge->exposure += weight * (1 - at) * length;
    edge->lazy_loss += weight * (1 - at) * length * length;
    edge->eager_loss += weight * (owned_from - at) * length * length;
}

/* While a victim is exposed, the other CPUs end sections of its lock at random. */
static double chance_of_abort(const struct findings *findings, const struct lock_site *site,
                              double exposure) {
    if (site->lock == PROFILE_NONE)
        return 0;
    const struct figures *figures = &findings->locks[site->lock].figures;
    const double others = fmax(fmin(site->threads, findings->profile->cpus) - 1, 1);
    return 1 -
           exp(-exposure * others * ratio(figures->sections, figures->hold + figures->elsewhere));
}

static bool pays_to_be_eager(const struct figures *figures, const struct acquisition *site) {
    const double saving = site->lazy_cost - site->eager_cost;
    const double time_saved = ratio(saving, site->lazy_cost) * site->abort_chance *
                              ratio(figures->hold, figures->sections);
    return figures_are_elidable(figures) && site->abort_chance < 0.5 &&
           saving > fmax(own_margin * site->lazy_cost, critical_share) &&
           time_saved > owning_cost * ratio(figures->stores, figures->weight);
}

static void spread_engine(const struct findings *findings, struct acquisition *sites) {
    const struct profile *profile = findings->profile;
    AUTO_FREE bool *has_eager = allocated(calloc(profile->lock_count + 1, sizeof *has_eager));
    for (size_t i = 0; i < profile->timing_count; i++)
        has_eager[profile->timings[i].lock] |=
            sites[findings->site_of_path[profile->timings[i].path]].is_eager;
    for (size_t i = 0; i < profile->timing_count; i++)
        sites[findings->site_of_path[profile->timings[i].path]].needs_orec |=
            has_eager[profile->timings[i].lock];
}

struct acquisition *hyacq_choose(const struct findings *findings) {
    struct acquisition *sites = allocated(calloc(findings->site_count + 1, sizeof *sites));
    AUTO_FREE double *exposures = allocated(calloc(findings->site_count + 1, sizeof *exposures));
    double total = 0;
    for (size_t i = 0; i < findings->edge_count; i++) {
        const struct edge *edge = &findings->edges[i];
        sites[edge->victim.site].lazy_cost += edge->lazy_loss;
        sites[edge->victim.site].eager_cost += edge->eager_loss;
        sites[edge->aborter.site].eager_cost += edge->blocking;
        exposures[edge->victim.site] += edge->exposure;
        total += edge->lazy_loss + edge->blocking;
    }
    for (size_t i = 0; i < findings->site_count; i++) {
        sites[i].lazy_cost = ratio(sites[i].lazy_cost, total);
        sites[i].eager_cost = ratio(sites[i].eager_cost, total);
        sites[i].abort_chance = chance_of_abort(findings, &findings->sites[i], exposures[i]);
        sites[i].needs_orec = sites[i].is_eager =
            pays_to_be_eager(&findings->sites[i].figures, &sites[i]);
    }
    spread_engine(findings, sites);
    return sites;
}
