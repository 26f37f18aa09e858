#include "shim/section/restart.h"

#include "shim/host/pic_store.h"
#include "shim/section/begin.h"
#include "shim/section/commit.h"
#include "shim/section/dry_run.h"
#include "shim/section/race_report.h"
#include "shim/section/signal_mask.h"
#include "shim/state/abort_predictor.h"
#include "shim/state/call_cache.h"
#include "shim/state/call_paths.h"
#include "shim/state/lock_row.h"
#include "shim/state/plan_ops.h"
#include "shim/state/probation.h"
#include "shim/state/thread.h"
#include "stm/regions.h"

/* Whether the abort says nothing of how the path's next section will do. */
static bool is_passing(enum reason reason) {
    return reason == REASON_NEW_PATH || reason == REASON_SIGNAL;
}

/* Under checks even a reader may need the lock to commit, and loses to a thread that has given up.
 * If it then gave up too, each would keep the other on the lock, and probation would never end. */
static bool lost_under_checks(const struct attempt *attempt, enum reason reason) {
    return (reason == REASON_CONFLICT || reason == REASON_BUSY) && attempt->control.checks != 0 &&
           !plan_sandboxes(attempt->control.plan);
}

static bool is_overflow(enum reason reason) {
    return reason == REASON_BUDGET || reason == REASON_CAPACITY;
}

static void learn(struct thread *thread, enum reason reason, bool logged) {
    struct attempt *attempt = &thread->attempt;
    struct path *path = attempt->path;
    if (is_passing(reason) || lost_under_checks(attempt, reason))
        return;
    struct predictor *predictor = predictor_of(thread, logged ? STYLE_LOGGED : STYLE_IN_PLACE);
    if (logged && is_overflow(reason) && logs_are_large(thread->section.logs))
        predictor_note_waste(predictor);
    predictor_note_abort(predictor, reason);
    if (load_relaxed(&path->passed) < PATH_TRUSTED)
        store_relaxed(&path->reason, (uint8_t)(reason + 1));
    if (reason == REASON_RACE)
        probation_note_race(attempt->row);
    if (logged && is_overflow(reason))
        section_trim_logs(&thread->section);
}

/* A fault is the program's own only if the section is valid. Finding that out can fault too. */
static enum reason blame_fault(struct thread *thread) {
    static const struct exemptions none;
    struct attempt *attempt = &thread->attempt;
    if (regions_are_open(&thread->section)) { /* one may have been unmapped */
        regions_drop(&thread->section);
        attempt->faulted = false;
        return REASON_CONFLICT;
    }
    attempt->faulted = !attempt->faulted;
    const bool valid =
        attempt->faulted && section_validate(&thread->section, &none) == VERDICT_VALID;
    attempt->faulted = false;
    return valid ? REASON_FAULT : REASON_CONFLICT;
}

/* Tells the chooser that a plan which can add is worth a trial. */
static void note_add(const struct attempt *attempt) {
    _Atomic uint64_t *adds_under = &rows[attempt->row].chooser.adds_under;
    if (load_relaxed(adds_under) != attempt->locks[0].call.lock)
        store_relaxed(adds_under, attempt->locks[0].call.lock);
}

struct resume section_restart(struct abort_report report) {
    struct thread *thread = thread_self();
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    if (attempt->observer != NULL)
        return dry_run_restart(thread, report);

    const bool logged = section->logged;
    if (section->sandboxed && report.reason == REASON_FAULT)
        report.reason = blame_fault(thread);
    const bool outgrown = logged && is_overflow(report.reason) && logs_are_outgrown(section->logs);
    call_cache_fill_attempt(thread);
    if (attempt->cached != NULL)
        call_cache_close(thread, attempt->cached);
    commit_release(thread);
    if (logged && lost_under_checks(attempt, report.reason))
        probation_note_loss(attempt->row, attempt->control, attempt->path);
    section_end(section, false);
    phase_set(PHASE_ENTERING);

    if (report.span != 0) {
        path_widen(attempt->path, report);
        report.reason = REASON_NEW_PATH;
    }
    --*attempt->counter;
    /* Logs start small only to save address space, so leaving those sizes counts as no abort. */
    const bool were_small = outgrown && logs_are_small(section->logs);
    const bool enlarged = outgrown && section_enlarge_logs(section);
    if (!were_small || !enlarged)
        thread->tallies[attempt->row].counters[COUNTER_ABORT + report.reason]++;
    if (!enlarged)
        learn(thread, report.reason, logged);
    if (report.reason == REASON_NEW_PATH)
        store_note_miss();
    if (section->counting.request.range.high != 0 && !plan_has(attempt->control.plan, TRAIT_ADDS)) {
        section->counting.request.range.high = 0;
        note_add(attempt);
    }

    if (report.reason == REASON_RACE && !cursor.interrupted)
        return race_report(thread);
    const struct aborted aborted = {report.reason, logged, enlarged};
    return attempt->engine->retry(thread, aborted);
}

int section_after_quick_exit(void) {
    if (load_relaxed(&cursor.slot->sleepers) != 0)
        presence_wake(cursor.slot);
    thread_go_idle();
    return 0;
}
