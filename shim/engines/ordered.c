/* The striped and orec engines, whose commits go in ticket order without the real lock. stm/orec.h
 * has the argument. They differ only in whether a record's version can stand in for a value. */
#include "base/arena.h"
#include "shim/engines/sandbox.h"
#include "shim/engines/sandbox_commit.h"
#include "shim/host/policy_orders.h"
#include "shim/locks/lock_call.h"
#include "shim/locks/lock_type.h"
#include "shim/section/begin.h"
#include "shim/section/commit.h"
#include "shim/state/cached_call.h"
#include "shim/state/lock_row.h"
#include "shim/state/plan_ops.h"
#include "shim/state/process.h"
#include "shim/state/thread.h"
#include "shim/support/settings.h"
#include "stm/engine.h"
#include "stm/regions.h"

struct __attribute__((may_alias)) ordered_row {
    struct sandbox_row sandbox;
    void *_Atomic table;
};

/* The word of its slot in which a committing section is announced, so that holders wait for it. */
enum { COMMIT_WORD = 1 };

static void *_Atomic *table_of(uint32_t row, enum plan plan) {
    return &ROW_PLAN_STATE(row, plan, struct ordered_row)->table;
}

static bool uses_versions(const struct attempt *attempt) {
    return attempt->engine == &plan_orec;
}

static bool prepare_striped(uint32_t row) {
    return sys_arena_once(table_of(row, PLAN_STRIPED), sizeof(struct orec_table)) != NULL;
}

static bool prepare_orec(uint32_t row) {
    return sys_arena_once(table_of(row, PLAN_OREC), sizeof(struct orec_table)) != NULL;
}

/* Completes the start of a section, if that is what `resume` is. */
static struct resume join_table(struct thread *thread, struct resume resume) {
    const struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    if (resume.code == 0 || !section->sandboxed || !plan_skips_lock(attempt->control.plan))
        return resume;
    if (uses_versions(attempt) && !regions_are_open(section))
        sandbox_note_start(attempt);
    orec_begin(&section->logs->hold, load_acquire(table_of(attempt->row, attempt->control.plan)),
               thread->slot, attempt->tries);
    if (uses_versions(attempt) &&
        verdict_acquire(attempt->path->verdict, settings.acquire) == ACQUIRE_EAGER)
        section_acquire_eagerly(section);
    return resume;
}

static struct resume begin(struct thread *thread) {
    return join_table(thread, sandbox_begin(thread));
}

static struct resume begin_cached(struct thread *thread, struct cached_call *cached) {
    return join_table(thread, sandbox_begin_cached(thread, cached));
}

static struct resume retry(struct thread *thread, struct aborted aborted) {
    return join_table(thread, sandbox_retry(thread, aborted));
}

static enum orec_news news_of_reads(const struct section *section) {
    return orec_news_of_log(&section->logs->hold, section->logs->reads, cursor.log);
}

/* Announces the section as one that holders wait for, and returns in its turn. */
static bool validate_in_turn(struct thread *thread, const struct exemptions *locks) {
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    struct orec_hold *hold = &section->logs->hold;
    const struct call *call = &attempt->locks[0].call;
    if (!orec_mark_writes(hold, &section->logs->buffer))
        section_abort(REASON_CONFLICT);
    if (!section_admit(thread, attempt->row, attempt->control, COMMIT_WORD, call->lock,
                       call_type(call)->vacant))
        return false;

    const bool first = orec_take_ticket(hold);
    const bool by_version = uses_versions(attempt) && sandbox_had_no_holder(attempt);
    const enum orec_news news = first && !by_version ? NEWS_WRITTEN : news_of_reads(section);
    /* A change made outside the lock must not be seen by an earlier ticket and missed by
     * a later. */
    if (news == NEWS_COMMITTING || attempt->checked)
        orec_await_turn(hold);
    const bool undisturbed = (by_version && news == NEWS_NONE) || sandbox_is_undisturbed(thread);
    if (!(by_version && news == NEWS_NONE && !attempt->checked) &&
        !sandbox_has_run_alone(thread, undisturbed))
        commit_validate(thread, locks, undisturbed);
    orec_await_turn(hold);
    return true;
}

/* Sections with inner locks, atomics or regions commit as holders of the real lock. */
static void commit(struct thread *thread, const struct exemptions *locks, bool writes) {
    const struct attempt *attempt = &thread->attempt;
    if (attempt->lock_count > 1 || thread->section.atomics.used ||
        regions_are_open(&thread->section) ||
        !((!writes && sandbox_validate_unlocked(thread, locks)) || validate_in_turn(thread, locks)))
        sandbox_validate_locked(thread, locks);
}

static void release(struct thread *thread) {
    struct orec_hold *hold = &thread->section.logs->hold;
    if (hold->table != NULL)
        orec_end(hold, thread->attempt.committed);
    presence_withdraw(cursor.slot, COMMIT_WORD);
}

/* An epoch: a block is not released while a section that began earlier may be reading it. */
static void outlast_readers(struct thread *thread) {
    if (thread->section.release_count != 0)
        presence_outlast(&(struct presence_query){process.segment,
                                                  sandbox_name(thread->attempt.locks[0].call.lock),
                                                  UINT64_MAX, WORDS_SECTIONS, cursor.slot});
}

/* They cost more than the coarse engine, and gain only where its commits queue. */
static bool may_try(const struct plan_request *request, enum engine engine) {
    return request_allows_engine(request, engine) &&
           (request->engine == engine || plan_sandboxes(request->incumbent));
}

static bool may_try_striped(const struct plan_request *request) {
    return may_try(request, ENGINE_STRIPED);
}

static bool may_try_orec(const struct plan_request *request) {
    return may_try(request, ENGINE_OREC);
}

static bool striped_is_forced(const struct plan_request *request) {
    return request_forces_engine(request, ENGINE_STRIPED);
}

static bool orec_is_forced(const struct plan_request *request) {
    return request_forces_engine(request, ENGINE_OREC);
}

#define ORDERED_OPS                                                              \
    SANDBOX_OPS, .begin = begin, .begin_cached = begin_cached, .commit = commit, \
                 .release = release, .retry = retry

const struct plan_ops plan_striped = {
    ORDERED_OPS,
    .may_try = may_try_striped,
    .is_forced = striped_is_forced,
    .prepare = prepare_striped,
};

const struct plan_ops plan_orec = {
    ORDERED_OPS,
    .may_try = may_try_orec,
    .is_forced = orec_is_forced,
    .prepare = prepare_orec,
    .finish = outlast_readers,
};
