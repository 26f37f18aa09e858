/* The emitted engine: as the coarse one, with code that is written for each commit. */
#include "base/arena.h"
#include "pic/emit/commit_code.h"
#include "shim/engines/sandbox.h"
#include "shim/engines/sandbox_commit.h"
#include "shim/section/commit.h"
#include "shim/state/lock_row.h"
#include "shim/state/plan_ops.h"
#include "shim/state/thread.h"
#include "stm/regions.h"

struct __attribute__((may_alias)) emitted_row {
    struct sandbox_row sandbox;
    void *_Atomic codes;
};

/* For each thread. A forked child does not inherit the mapping, and so it is kept with a row. */
static void *_Atomic *codes(void) {
    return &ROW_PLAN_STATE(0, PLAN_EMITTED, struct emitted_row)->codes;
}

static bool prepare(uint32_t row) {
    (void)row;
    return sys_arena_once(codes(), SHM_THREADS * sizeof(struct commit_code)) != NULL;
}

static void commit(struct thread *thread, const struct exemptions *locks, bool writes) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    struct commit_code *code = (struct commit_code *)load_acquire(codes()) + thread->slot;
    if (!writes || attempt->control.checks != 0 || attempt->lock_count > 1 ||
        section->atomics.used || regions_are_open(section) || !commit_code_write(code, section)) {
        coarse_commit(thread, locks, writes);
        return;
    }
    commit_take(attempt, 0);
    commit_drain(attempt, 0);
    if (!code->is_valid())
        commit_validate(thread, locks, false);
    buffer_probe(&section->logs->buffer);
    attempt->committed = true;
    code->apply();
    buffer_clear(&section->logs->buffer, false);
}

/* It has measured slower than the coarse engine on every program. */
static bool may_try(const struct plan_request *request) {
    return request->mode == MODE_AUTO && request->engine == ENGINE_EMITTED;
}

static bool is_forced(const struct plan_request *request) {
    return request_forces_engine(request, ENGINE_EMITTED);
}

const struct plan_ops plan_emitted = {
    SANDBOX_OPS,        .may_try = may_try,     .is_forced = is_forced,
    .prepare = prepare, .begin = sandbox_begin, .begin_cached = sandbox_begin_cached,
    .commit = commit,   .retry = sandbox_retry,
};
