#include "analysis/model/graph.h"

#include "analysis/model/hyacq.h"
#include "util/text.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

/* Where an edge's accesses went. It is the commonest such pair, if any has a majority. */
struct witness {
    uint64_t stored, read, size;
    uint32_t image;
    uint64_t lead; /* of Boyer and Moore's vote */
};

struct graph {
    struct findings *findings;
    struct naming *naming;
    struct index met;
    uint64_t last_met;
    struct index edges;
    struct witness *witnesses; /* numbered as the edges are at first */
    size_t witness_count;
    double *pairs; /* by the victim's site */
};

struct conflict graph_find_conflict(const struct footprint *aborter,
                                    const struct footprint *victim) {
    struct conflict best = {0};
    for (uint32_t i = 0; aborter->store_count != 0 && i < victim->section->access_count; i++) {
        const struct profile_access *access = &victim->accesses[i];
        const struct profile_access *near = footprint_store_to(aborter, access, LINE_BYTES);
        if (near == NULL)
            continue;
        const struct profile_access *store = footprint_store_to(aborter, access, 1);
        if (store != NULL && !access->is_store)
            return (struct conflict){store, access, false};
        if (best.store == NULL || (best.is_false && store != NULL))
            best = (struct conflict){store != NULL ? store : near, access, store == NULL};
    }
    return best;
}

struct graph *graph_new(struct findings *findings, struct naming *naming) {
    struct graph *graph = allocated(malloc(sizeof *graph));
    *graph = (struct graph){
        .findings = findings,
        .naming = naming,
        .last_met = UINT64_MAX,
        .pairs = allocated(calloc(findings->site_count + 1, sizeof(double))),
    };
    return graph;
}

static uint64_t meeting_key(uint64_t site, uint64_t other) {
    return site < other ? site << 32 | other : other << 32 | site;
}

void graph_meet(struct graph *graph, uint32_t site, uint32_t other) {
    const uint64_t key = meeting_key(site, other);
    if (key != graph->last_met)
        *index_slot(&graph->met, KEY(key)) = 0;
    graph->last_met = key;
}

static struct reference reference_of(struct graph *graph, const struct footprint *footprint,
                                     const struct profile_access *access) {
    return (struct reference){
        .site = graph->findings->site_of_path[footprint->section->path],
        .location = naming_instruction(graph->naming, footprint->section->image, access->pc),
        .is_store = access->is_store,
    };
}

static void vote(struct witness *witness, struct conflict conflict, uint32_t image) {
    if (witness->lead == 0)
        *witness = (struct witness){conflict.store->address, conflict.victim->address,
                                    conflict.victim->size, image, 1};
    else if (witness->read == conflict.victim->address)
        witness->lead++;
    else
        witness->lead--;
}

void graph_add(struct graph *graph, const struct footprint *aborter, const struct footprint *victim,
               struct conflict conflict, double weight) {
    struct findings *findings = graph->findings;
    graph->pairs[findings->site_of_path[victim->section->path]] += weight;
    if (conflict.store == NULL)
        return;
    const struct reference from = reference_of(graph, aborter, conflict.store);
    const struct reference to = reference_of(graph, victim, conflict.victim);
    uint32_t *slot = index_slot(&graph->edges, KEY((uint64_t)from.site << 32 | from.location,
                                                   (uint64_t)to.site << 32 | to.location,
                                                   2U * to.is_store + conflict.is_false));
    if (*slot == INDEX_ABSENT) {
        *slot = (uint32_t)findings->edge_count;
        *APPEND(findings->edges, findings->edge_count) =
            (struct edge){.aborter = from, .victim = to, .is_false = conflict.is_false};
        (void)APPEND(graph->witnesses, graph->witness_count);
    }
    struct edge *edge = &findings->edges[*slot];
    edge->tally.samples++;
    edge->tally.aborts += weight;
    edge->tally.read_set += victim->read_locations;
    edge->tally.write_set += victim->written_locations;
    vote(&graph->witnesses[*slot], conflict, victim->section->image);
    hyacq_weigh(edge, aborter, victim, conflict, weight);
}

/* Scales the sampled conflicts to the whole run. Under elision, a section would have run
 * concurrently with each thread that it found holding or awaiting its lock. */
static void scale(struct graph *graph, struct edge *edge) {
    const struct figures *figures = &graph->findings->sites[edge->victim.site].figures;
    const double meetings = fmax(fmax(figures->queue, figures->contended), 1);
    edge->tally.aborts *= ratio(meetings, graph->pairs[edge->victim.site]);
    edge->exposure = ratio(edge->exposure, graph->pairs[edge->victim.site]);
}

static int compare_tallies(bool a_is_false, struct tally a, bool b_is_false, struct tally b) {
    return a_is_false != b_is_false ? a_is_false - b_is_false : COMPARE(b.aborts, a.aborts);
}

static int compare_edges(const void *left, const void *right) {
    const struct edge *a = left, *b = right;
    return compare_tallies(a->is_false, a->tally, b->is_false, b->tally);
}

static int compare_section_edges(const void *left, const void *right) {
    const struct section_edge *a = left, *b = right;
    return compare_tallies(a->is_false, a->tally, b->is_false, b->tally);
}

static void add_by_section(struct findings *findings, struct index *index,
                           const struct edge *edge) {
    uint32_t *slot = index_slot(index, KEY(edge->aborter.site, edge->victim.site, edge->is_false));
    if (*slot == INDEX_ABSENT) {
        *slot = (uint32_t)findings->section_edge_count;
        *APPEND(findings->section_edges, findings->section_edge_count) = (struct section_edge){
            .aborter = edge->aborter.site, .victim = edge->victim.site, .is_false = edge->is_false};
    }
    struct tally *sum = &findings->section_edges[*slot].tally;
    sum->samples += edge->tally.samples;
    sum->aborts += edge->tally.aborts;
    sum->read_set += edge->tally.read_set;
    sum->write_set += edge->tally.write_set;
}

static void average(struct tally *tally) {
    tally->read_set /= (double)tally->samples;
    tally->write_set /= (double)tally->samples;
}

/* An edge that goes to many elements of an array is named for the array. */
static const char *name_variable(struct graph *graph, const struct edge *edge, uint64_t address) {
    const struct witness *witness = &graph->witnesses[edge->origin];
    const char *name = naming_variable(graph->naming, witness->image, address, witness->size);
    if (name == NULL || !edge->is_scattered)
        return name;
    const int length = (int)strcspn(name, "[+");
    return findings_text(graph->findings, "%.*s%s", length, name, name[length] == '[' ? "[]" : "");
}

static void keep_those_that_met(struct graph *graph) {
    struct findings *findings = graph->findings;
    size_t kept = 0;
    for (uint32_t i = 0; i < graph->witness_count; i++) {
        struct edge edge = findings->edges[i];
        const uint64_t key = meeting_key(edge.aborter.site, edge.victim.site);
        if (index_find(&graph->met, KEY(key)) == INDEX_ABSENT)
            continue;
        scale(graph, &edge);
        edge.origin = i;
        edge.address = graph->witnesses[i].read;
        edge.stored_address = graph->witnesses[i].stored;
        edge.is_scattered = 2 * graph->witnesses[i].lead <= edge.tally.samples;
        findings->edges[kept++] = edge;
    }
    findings->edge_count = kept;
}

void graph_finish(struct graph *graph) {
    struct findings *findings = graph->findings;
    keep_those_that_met(graph);
    sort(findings->edges, findings->edge_count, sizeof(struct edge), compare_edges);
    struct index by_section = {0};
    for (size_t i = 0; i < findings->edge_count; i++) {
        struct edge *edge = &findings->edges[i];
        add_by_section(findings, &by_section, edge);
        average(&edge->tally);
        edge->variable = name_variable(graph, edge, edge->address);
        edge->stored =
            edge->is_false ? name_variable(graph, edge, edge->stored_address) : edge->variable;
        findings->aborts += edge->is_false ? 0 : edge->tally.aborts;
    }
    for (size_t i = 0; i < findings->section_edge_count; i++)
        average(&findings->section_edges[i].tally);
    sort(findings->section_edges, findings->section_edge_count, sizeof(struct section_edge),
         compare_section_edges);

    index_deinit(&by_section);
    index_deinit(&graph->met);
    index_deinit(&graph->edges);
    free(graph->witnesses);
    free(graph->pairs);
    free(graph);
}
