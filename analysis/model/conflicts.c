/* Dependence density is from Roy's thesis, section 5.1. A section's window is itself and one
 * section of each other thread. Its density is the share of those, by length, with which it has a
 * flow dependence: one reads a byte that the other writes.
 *
 * Roy slides the window along the order in which sections ran. A mutex lets one thread run many
 * sections in a row, which would pair them all with the same one. So the others are drawn from
 * about the same point of their threads' runs, on the same lock and in the same burst. */
#include "analysis/model/conflicts.h"

#include "analysis/model/graph.h"
#include "util/text.h"

#include <math.h>
#include <stdlib.h>

enum {
    WINDOWS = 2,   /* for each section */
    PEERS = 7,     /* at most, in a window */
    SPREAD = 32,   /* sections, among which a peer is drawn */
    REUSE = 4,     /* a short run's sections stand in for at most so many of a long run's */
    LOOK_BACK = 64 /* sections that are searched for an overlap */
};

struct traced {
    struct footprint footprint;
    uint32_t site, lock;
    double weight;
};

/* One thread's sections in a group. */
struct run {
    const struct traced *sections;
    uint64_t count;
};

struct search {
    struct findings *findings;
    struct graph *graph;
    unsigned short seed[3];
};

static const struct profile_section *section_of(const void *traced) {
    return ((const struct traced *)traced)->footprint.section;
}

static int compare_groups(const struct profile_section *a, const struct profile_section *b) {
    return a->lock != b->lock ? COMPARE(a->lock, b->lock) : COMPARE(a->burst, b->burst);
}

static int compare_by_time(const void *left, const void *right) {
    const struct profile_section *a = section_of(left), *b = section_of(right);
    const int order = compare_groups(a, b);
    return order != 0                   ? order
           : a->acquired != b->acquired ? COMPARE(a->acquired, b->acquired)
                                        : COMPARE(a, b);
}

static int compare_by_thread(const void *left, const void *right) {
    const struct profile_section *a = section_of(left), *b = section_of(right);
    return a->thread != b->thread ? COMPARE(a->thread, b->thread) : compare_by_time(left, right);
}

/* Finds the sites whose sections overlapped in time at a lock. A section that waited is sorted
 * after those that it waited for, so it is enough to look back. */
static void find_meetings(struct search *search, const struct traced *all, size_t count) {
    /* A small sample can miss every overlap, so a site that waits is assumed to overlap itself. */
    for (uint32_t site = 0; site < search->findings->site_count; site++)
        if (search->findings->sites[site].figures.contended > 0)
            graph_meet(search->graph, site, site);
    for (size_t i = 0; i < count; i++) {
        const struct profile_section *late = section_of(&all[i]);
        for (size_t back = 1; back <= LOOK_BACK && back <= i; back++) {
            const struct profile_section *early = section_of(&all[i - back]);
            if (early->lock != late->lock || early->released <= late->called)
                break;
            if (early->thread != late->thread)
                graph_meet(search->graph, all[i].site, all[i - back].site);
        }
    }
}

static void add_section(struct figures *figures, const struct traced *traced) {
    const struct footprint *footprint = &traced->footprint;
    const struct profile_section *section = footprint->section;
    const double weight = traced->weight;
    figures->traced++;
    figures->weight += weight;
    figures->loads += weight * section->loads;
    figures->stores += weight * section->stores;
    figures->read_locations += weight * footprint->read_locations;
    figures->written_locations += weight * footprint->written_locations;
    figures->writers += section->stores != 0 ? weight : 0;
    if (section->obstacle != REASON_NONE)
        figures->obstacles[section->obstacle] += weight;
    histogram_add(&figures->size, footprint->lines, weight);
}

static void add_window(struct figures *figures, double density, double weight) {
    figures->windows += weight;
    figures->dependence += weight * density;
}

static bool is_flow(struct conflict conflict) {
    return conflict.store != NULL && !conflict.is_false && !conflict.victim->is_store;
}

static bool depends(struct search *search, const struct traced *own, const struct traced *peer) {
    const struct conflict conflict = graph_find_conflict(&peer->footprint, &own->footprint);
    graph_add(search->graph, &peer->footprint, &own->footprint, conflict,
              own->weight * peer->weight);
    return is_flow(conflict) || is_flow(graph_find_conflict(&own->footprint, &peer->footprint));
}

/* Null if the other run is too short to have a peer for this section too. */
static const struct traced *draw_peer(struct search *search, struct run own, uint64_t at,
                                      struct run other) {
    const uint64_t chance = (uint64_t)nrand48(search->seed), step = (uint64_t)nrand48(search->seed);
    if (chance % own.count >= REUSE * other.count)
        return NULL;
    const uint64_t spread = other.count < SPREAD ? other.count : SPREAD;
    const uint64_t level = at * other.count / own.count + other.count - spread / 2;
    return &other.sections[(level + step % spread) % other.count];
}

static void draw_window(struct search *search, const struct run *runs, size_t count, size_t run,
                        uint64_t at) {
    const struct traced *own = &runs[run].sections[at];
    const size_t first = (size_t)nrand48(search->seed);
    double length = 0, dependent = 0, weight = 0, peers = 0;
    for (size_t i = 0; i < PEERS && i + 1 < count; i++) {
        const struct run other = runs[(run + 1 + (first + i) % (count - 1)) % count];
        const struct traced *peer = draw_peer(search, runs[run], at, other);
        if (peer == NULL)
            continue;
        const double own_length = peer->weight * (1 + section_of(peer)->access_count);
        length += own_length;
        dependent += depends(search, own, peer) ? own_length : 0;
        weight += own->weight * peer->weight;
        peers++;
    }
    struct findings *findings = search->findings;
    const double density = ratio(dependent, length);
    add_window(&findings->sites[own->site].figures, density, ratio(weight, peers));
    add_window(&findings->locks[own->lock].figures, density, ratio(weight, peers));
    add_window(&findings->whole, density, ratio(weight, peers));
}

/* The sections of one lock and burst. */
static void search_group(struct search *search, struct traced *group, size_t count) {
    struct findings *findings = search->findings;
    sort(group, count, sizeof *group, compare_by_thread);
    AUTO_FREE struct run *runs = allocated(calloc(count, sizeof *runs));
    size_t run_count = 0;
    for (size_t i = 0; i < count; i++) {
        if (i == 0 || section_of(&group[i])->thread != section_of(&group[i - 1])->thread)
            runs[run_count++].sections = &group[i];
        runs[run_count - 1].count++;
        footprint_init(&group[i].footprint, findings->profile, section_of(&group[i]));
        add_section(&findings->sites[group[i].site].figures, &group[i]);
        add_section(&findings->locks[group[i].lock].figures, &group[i]);
        add_section(&findings->whole, &group[i]);
    }
    for (size_t run = 0; run_count > 1 && run < run_count; run++)
        for (uint64_t i = 0; i < WINDOWS * runs[run].count; i++)
            draw_window(search, runs, run_count, run, i / WINDOWS);
    for (size_t i = 0; i < count; i++)
        footprint_deinit(&group[i].footprint);
}

/* The recorder traces rare sites more than their share, so each site's sections are scaled to the
 * number that it ran. */
static void weigh(const struct findings *findings, struct traced *all, size_t count) {
    AUTO_FREE double *traced = allocated(calloc(findings->site_count + 1, sizeof *traced));
    for (size_t i = 0; i < count; i++)
        traced[all[i].site]++;
    for (size_t i = 0; i < count; i++)
        all[i].weight =
            fmax(findings->sites[all[i].site].figures.sections / traced[all[i].site], 1);
}

static void find_obstacles(struct findings *findings, struct naming *naming) {
    for (size_t i = 0; i < findings->profile->section_count; i++) {
        const struct profile_section *section = &findings->profile->sections[i];
        struct lock_site *site = &findings->sites[findings->site_of_path[section->path]];
        if (section->obstacle != REASON_NONE && section->obstacle_pc != 0 &&
            site->obstacle == PROFILE_NONE && section->obstacle == figures_obstacle(&site->figures))
            site->obstacle = naming_instruction(naming, section->image, section->obstacle_pc);
    }
}

void conflicts_find(struct findings *findings, struct naming *naming) {
    const struct profile *profile = findings->profile;
    AUTO_FREE struct traced *all = allocated(calloc(profile->section_count + 1, sizeof *all));
    size_t count = 0;
    for (size_t i = 0; i < profile->section_count; i++) {
        const struct profile_section *section = &profile->sections[i];
        if (section->obstacle != REASON_NEW_PATH)
            all[count++] = (struct traced){.footprint.section = section,
                                           .site = findings->site_of_path[section->path],
                                           .lock = findings->lock_of[section->lock]};
    }
    weigh(findings, all, count);
    sort(all, count, sizeof *all, compare_by_time);

    struct search search = {
        .findings = findings, .graph = graph_new(findings, naming), .seed = {1}};
    find_meetings(&search, all, count);
    for (size_t first = 0, end = 0; first < count; first = end) {
        while (end < count && compare_groups(section_of(&all[first]), section_of(&all[end])) == 0)
            end++;
        search_group(&search, &all[first], end - first);
    }
    graph_finish(search.graph);
    find_obstacles(findings, naming);
}
