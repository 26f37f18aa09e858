/* The table of shim/state/plan_ops.h. */
#include "shim/state/plan_ops.h"

const struct plan_ops *const plans[PLAN_COUNT] = {
#define PLAN_OPS(name, number, key, ...) [number] = &plan_##key,
    PLAN_LIST(PLAN_OPS)
#undef PLAN_OPS
};
