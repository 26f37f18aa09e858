#include "analysis/sim/schemes/schemes.h"

#include "analysis/sim/schemes/models.h"

#include <string.h>

#define ELIDED(name, summary, headline, kind, how) \
    { {name, summary, headline}, model_elided, .lock = (kind), .scheme = (how) }

/* Everything that Levy evaluates or proposes, over one lock. */
#define LEVY(name, title, kind, headline)                                                          \
    {{name, "the " title " lock, not elided", false}, model_spinning, .lock = (kind)},             \
        ELIDED("hle-" name, "plain hardware elision of the " title " lock", headline, kind,        \
               HTM_PLAIN),                                                                         \
        ELIDED("retry-" name, "the same, with Intel's retries", false, kind, HTM_RETRY),           \
        ELIDED("scm-" name, "the same, with aborted threads on an auxiliary lock", false, kind,    \
               HTM_SCM),                                                                           \
        ELIDED("slr-pessimistic-" name, "lock removal, with one attempt", false, kind,             \
               HTM_SLR_PESSIMISTIC),                                                               \
        ELIDED("slr-optimistic-" name, "lock removal, with retries", false, kind,                  \
               HTM_SLR_OPTIMISTIC),                                                                \
        ELIDED("slr-scm-" name, "lock removal, with an auxiliary lock", false, kind, HTM_SLR_SCM), \
    {                                                                                              \
        {"extended-" name, "plain elision on Levy's extended hardware", false}, model_extended,    \
            .lock = (kind)                                                                         \
    }

static const struct model models[] = {
    {{"lock", "sle's lock mode: the fastest of plain, spinning and backing off", true},
     model_lock,
     .chooses = true},
    {{"native", "the program's own lock, without sle", true}, model_lock, .plan = PLAN_PLAIN},
    {{"shared", "sle's shared mode", true}, model_shared, .plan = PLAN_SHARED},
    {{"stm", "sle's stm mode, whose engine is coarse", true}, model_sandboxed, .plan = PLAN_COARSE},
    {{"stm-serial", "the same, on the serial engine", false}, model_serial, .plan = PLAN_STM},
    {{"stm-striped", "the same, on the striped engine", false},
     model_sandboxed,
     .plan = PLAN_STRIPED},
    {{"stm-orec", "the same, on the orec engine", true}, model_sandboxed, .plan = PLAN_OREC},
    {{"shared-unqueued", "shared, if it did nothing about crowds", false},
     model_shared,
     .plan = PLAN_SHARED,
     .unqueued = true},
    {{"stm-unqueued", "stm, if it did nothing about crowds", false},
     model_sandboxed,
     .plan = PLAN_COARSE,
     .unqueued = true},
    {{"stm-orec-unqueued", "stm-orec, if it did nothing about crowds", false},
     model_sandboxed,
     .plan = PLAN_OREC,
     .unqueued = true},
    {{"htm", "sle's htm mode: hardware, then software, then the lock", true},
     model_htm,
     .plan = PLAN_HTM},
    LEVY("ttas", "test-and-test-and-set", HTM_TTAS, true),
    LEVY("mcs", "MCS", HTM_MCS, false),
    LEVY("ticket", "ticket", HTM_TICKET, false),
    LEVY("clh", "CLH", HTM_CLH, false),
    {{"utm", "Lie's unbounded transactional memory", true}, model_utm, .plan = PLAN_PLAIN},
    {{"hybrid", "Lie's hybrid: hardware, and software for what outgrows it", false},
     model_hybrid,
     .plan = PLAN_PLAIN},
    {{"roy", "Roy's software elision, with one order for all commits", false},
     model_roy,
     .plan = PLAN_PLAIN},
};

size_t sim_scheme_count(void) {
    return sizeof models / sizeof *models;
}

const struct model *model_at(size_t index) {
    return &models[index];
}

const struct sim_scheme *sim_scheme_at(size_t index) {
    return &models[index].about;
}

const struct model *model_named(const char *name) {
    for (size_t i = 0; i < sim_scheme_count(); i++)
        if (strcmp(models[i].about.name, name) == 0)
            return &models[i];
    return NULL;
}
