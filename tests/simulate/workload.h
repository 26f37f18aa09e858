/* Traces made up for tests. */
#pragma once

#include "analysis/sim/schemes/models.h"
#include "analysis/sim/simulate.h"
#include "analysis/sim/trace/builder.h"

#include <setjmp.h>
#include <stdarg.h>

#include <cmocka.h>

#define LENGTH(array) (sizeof(array) / sizeof *(array))

uint32_t random_below(uint64_t *seed, uint32_t bound);

/* Sections on one lock, each of which goes down a balanced tree to a random leaf. */
struct tree {
    uint32_t sections;
    uint32_t depth;
    uint32_t updates; /* percent, which store to the leaf */
    double hold_ns;
    double outside_ns;
    enum lock_mode kind; /* with LOCK_AS_READ, updates take the lock for writing */
};

struct trace tree_trace(struct tree tree);

struct trace finished(struct trace_builder *builder);

/* Replays the trace once, with transfers of 50 ns. */
struct outcome run(const struct trace *trace, const char *scheme, uint32_t cores);

static inline double ns_each(struct outcome outcome) {
    return (double)outcome.elapsed / TICKS_PER_NS / (double)outcome.sections;
}

static inline double speculative(struct outcome outcome) {
    return (double)outcome.speculative / (double)outcome.sections;
}

#define assert_between(value, low, high)                                                           \
    do {                                                                                           \
        const double actual = (value);                                                             \
        if (!(actual >= (low) && actual <= (high)))                                                \
            fail_msg("%s is %g, outside %g to %g", #value, actual, (double)(low), (double)(high)); \
    } while (0)
