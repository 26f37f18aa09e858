/* The coarse engine: a section that writes takes the real lock, checks its reads by value and makes
 * its stores. */
#include "shim/engines/sandbox.h"
#include "shim/engines/sandbox_commit.h"
#include "shim/state/plan_ops.h"
#include "shim/state/thread.h"

void coarse_commit(struct thread *thread, const struct exemptions *locks, bool writes) {
    if (writes || thread->attempt.lock_count > 1 || !sandbox_validate_unlocked(thread, locks))
        sandbox_validate_locked(thread, locks);
}

static bool may_try(const struct plan_request *request) {
    return request_allows_engine(request, ENGINE_COARSE);
}

static bool is_forced(const struct plan_request *request) {
    return request_forces_engine(request, ENGINE_COARSE) ||
           (request_forces_any_engine(request) && request->safety != SAFETY_STRICT);
}

const struct plan_ops plan_coarse = {
    SANDBOX_OPS,
    .may_try = may_try,
    .is_forced = is_forced,
    .begin = sandbox_begin,
    .begin_cached = sandbox_begin_cached,
    .commit = coarse_commit,
    .retry = sandbox_retry,
};
