/* Builds the abort graph of Chakrabarti and others, "The Runtime Abort Graph and its Application to
 * Software Transactional Memory Optimization", from pairs of traced sections. */
#pragma once

#include "analysis/model/footprint.h"
#include "analysis/model/naming.h"

/* A load of stored bytes comes first, then a store to them, and then false sharing. */
struct conflict graph_find_conflict(const struct footprint *aborter,
                                    const struct footprint *victim);

struct graph;

struct graph *graph_new(struct findings *findings, struct naming *naming);

/* Notes that sections of two threads were at one lock at the same time. Only sites that have met
 * get an edge, so that phases which the program keeps apart have none. */
void graph_meet(struct graph *graph, uint32_t site, uint32_t other);

/* Adds a pair of sections, which need not conflict. `weight` is how many pairs it represents. */
void graph_add(struct graph *graph, const struct footprint *aborter, const struct footprint *victim,
               struct conflict conflict, double weight);

/* Gives the findings their edges, and frees the graph. */
void graph_finish(struct graph *graph);
