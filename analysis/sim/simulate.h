/* Replays a profile on machines that the user does not have. The same profile and request always
 * give the same results. Every figure that comes from here must be shown as simulated. */
#pragma once

#include "analysis/sim/machine/abort_cause.h"
#include "analysis/sim/machine/bounds.h"
#include "analysis/sim/schemes/schemes.h"

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct profile;

enum { SIM_MESSAGE = 256 };

struct sim_request {
    const uint32_t *cores; /* each from 1 to SIM_MAX_CORES, with one thread on each core */
    size_t core_count;
    const char *const *schemes; /* names; none means all */
    size_t scheme_count;
    double transfer_ns; /* to move a cache line; 0 means what was measured with the profile */
    uint64_t seed;      /* for spurious aborts and random back-off */
};

struct sim_result {
    const char *scheme;
    uint32_t cores;
    double speedup;          /* over `lock` on as many cores */
    double scaling;          /* over `lock` on one core */
    double speculative_frac; /* of the sections, those that finished without holding the lock */
    double attempts;         /* for each section */
    double sections_per_second;
    uint64_t sections;
    uint64_t aborts[SIM_ABORT_COUNT];
};

struct sim_report {
    struct sim_result *results; /* by scheme, then by core count, in the order asked for */
    size_t count;
    double transfer_ns;
    const char *transfer_source; /* "given", "profile" or "default" */
    uint64_t traced;             /* sections in the profile */
    char warning[SIM_MESSAGE];   /* why the results deserve less trust than usual, or empty */
    char error[SIM_MESSAGE];
};

/* Uses all the host's CPUs. Returns false, with only `error` set, for a bad request or a profile
 * that cannot be replayed. */
bool sim_run(const struct profile *profile, const struct sim_request *request,
             struct sim_report *report);

void sim_report_deinit(struct sim_report *report);
