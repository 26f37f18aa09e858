/* Estimates what elision would gain over the program's own locks, on the host that was profiled. */
#pragma once

#include "analysis/model/findings.h"

#define OUTLOOK_LIST(X)                                                        \
    X(GAINS, "gains")                                                          \
    X(NO_LOCKS, "no_locks")       /* none was taken */                         \
    X(UNCONTENDED, "uncontended") /* threads seldom wait */                    \
    X(UNTRACED, "untraced")       /* they wait, but nothing is known of why */ \
    X(OBSTACLE, "obstacle")       /* most sections cannot be elided */         \
    X(CONFLICTS, "conflicts")     /* most sections depend on one another */    \
    X(ONE_CPU, "one_cpu")         /* so no two sections can run at once */     \
    X(OVERHEAD, "overhead")       /* speculating would cost what it saves */

enum outlook {
#define OUTLOOK_ENUM(name, key) OUTLOOK_##name,
    OUTLOOK_LIST(OUTLOOK_ENUM)
#undef OUTLOOK_ENUM
};

struct gain {
    enum outlook outlook;
    double speedup; /* at least 1, since sle-exec keeps the real lock where that is faster */
};

const char *outlook_key(enum outlook outlook);

/* The time that goes on passing locks from thread to thread, beside that of waiting for them. */
double gain_handoff_time(const struct findings *findings, const struct figures *figures);

/* From eliding one lock alone, or all of them for PROFILE_NONE. */
struct gain gain_estimate(const struct findings *findings, uint32_t lock);
