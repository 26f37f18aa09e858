/* Chooses eager or lazy acquisition for each site: HyAcq, from section 6 of Chakrabarti and others.
 *
 * The paper weighs an edge by its aborts and its victim's size, and guesses with fixed factors what
 * another policy would do. A trace also says where in each section the accesses lie, so here each
 * pair is costed under both policies, as the chance of a collision times the time that it wastes:
 *
 *   - A victim is exposed from its load to its end, and loses its whole run. If it is eager and
 *     stores to that cache line, it is exposed only until the store.
 *   - An eager aborter owns a line from its store to its end. A section that comes to store there
 *     waits for half of that time on average. Readers go on (stm/orec.h).
 *
 * The first term depends only on the victim's policy and the second only on the aborter's. So each
 * site can be decided alone, and the paper's greedy search is not needed.
 *
 * A lazy site that fails more often than not is soon run on the real lock
 * (shim/state/abort_predictor.h). That keeps its aborters out as owning would, and runs natively,
 * so such a site stays lazy. So does one whose aborts are too rare to pay for owning
 * its records. */
#pragma once

#include "analysis/model/findings.h"
#include "analysis/model/footprint.h"

/* Adds one pair's costs to its edge. */
void hyacq_weigh(struct edge *edge, const struct footprint *aborter, const struct footprint *victim,
                 struct conflict conflict, double weight);

struct acquisition {
    double lazy_cost, eager_cost; /* as shares of all the graph's costs */
    double abort_chance;          /* of one lazy attempt */
    bool is_eager;
    bool needs_orec; /* it shares a lock with an eager site, and only that engine has the choice */
};

/* Returns one for each site, for the caller to free. */
struct acquisition *hyacq_choose(const struct findings *findings);
