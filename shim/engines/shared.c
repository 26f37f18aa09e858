/* The `shared` plan: sections that only read run side by side. The others take the real lock. */
#include "shim/engines/announced.h"
#include "shim/state/plan_ops.h"

static bool may_try(const struct plan_request *request) {
    return request->mode == MODE_AUTO;
}

static bool is_forced(const struct plan_request *request) {
    return request->mode == MODE_SHARED;
}

const struct plan_ops plan_shared = {
    ANNOUNCED_OPS,           .may_try = may_try,
    .is_forced = is_forced,  .begin = announced_begin,
    .commit = serial_commit, .retry = announced_retry,
};
