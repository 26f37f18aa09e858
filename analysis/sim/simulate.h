/* Replays a profile on machines that the user does not have. The same profile and request always
 * give the same results. Every figure that comes from here must be shown as simulated. */
#pragma once

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct profile;

enum { SIM_MAX_CORES = 256, SIM_MAX_TRANSFER_NS = 100000, SIM_MESSAGE = 256 };

#define SIM_ABORT_LIST(X)                                                          \
    X(CONFLICT, "conflict")     /* on the section's data */                        \
    X(LOCK, "lock")             /* the lock was taken, or was held for too long */ \
    X(STORE, "store")           /* in a mode that only reads */                    \
    X(CAPACITY, "capacity")     /* the write set overflowed */                     \
    X(SPURIOUS, "spurious")     /* the hardware gave no reason */                  \
    X(INTERRUPT, "interrupt")   /* a context switch */                             \
    X(UNELIDABLE, "unelidable") /* a system call, or the like */

enum sim_abort {
#define SIM_ABORT_ENUM(name, key) SIM_ABORT_##name,
    SIM_ABORT_LIST(SIM_ABORT_ENUM)
#undef SIM_ABORT_ENUM
        SIM_ABORT_COUNT,
};

const char *sim_abort_key(enum sim_abort cause);

/* The schemes, in the order in which they are shown. The first is `lock`. */
struct sim_scheme {
    const char *name;
    const char *summary;
    bool headline; /* one of the few that a chart has room for */
};

size_t sim_scheme_count(void);
const struct sim_scheme *sim_scheme_at(size_t index);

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
