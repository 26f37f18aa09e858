#include "shim/section/restart.h"

#include "shim/host/pic_store.h"
#include "shim/section/begin.h"
#include "shim/section/commit.h"
#include "shim/section/dry_run.h"
#include "shim/section/race_report.h"
#include "shim/section/signal_mask.h"
#include "shim/state/abort_predictor.h"
#include "shim/state/call_cache.h"
#include "shim/state/control_word.h"
#include "shim/state/lock_row.h"
#include "shim/state/plan_ops.h"
#include "shim/state/thread.h"
#include "shim/state/thread_registry.h"
#include "stm/regions.h"

/* Whether the abort says nothing of how the path's next section will do. */
static bool is_passing(enum reason reason) {
    return reason == REASON_NEW_PATH || reason == REASON_SIGNAL;
}

/* Under CHECKS_ALWAYS even a reader may need the lock to commit, and loses to a thread that has
 * given up. If it then gave up too, each would keep the other on the lock. */
static bool lost_under_checks(const struct attempt *attempt, enum reason reason) {
    return (reason == REASON_CONFLICT || reason == REASON_BUSY) && attempt->control.checks != 0 &&
           !plan_sandboxes(attempt->control.plan);
}

static bool is_overflow(enum reason reason) {
    return reason == REASON_BUDGET || reason == REASON_CAPACITY;
}

static void learn(struct thread *thread, enum reason reason, enum style style) {
    struct attempt *attempt = &thread->attempt;
    if (is_passing(reason) || lost_under_checks(attempt, reason))
        return;
    struct predictor *predictor = predictor_of(thread, style);
    const bool overflowed = style != STYLE_IN_PLACE && is_overflow(reason);
    if (overflowed && logs_are_large(thread->section.logs))
        predictor_note_waste(predictor);
    predictor_note_abort(predictor, reason);
    if (reason == REASON_LOCK_USE)
        store_relaxed(&attempt->path->reads_lock, true);
    if (reason == REASON_RACE) {
        row_record(attempt->row)->checked = 1;
        gate_set_checks(attempt->row, CHECKS_ALWAYS, 0);
    }
    if (overflowed)
        section_trim_logs(&thread->section);
}

/* A fault or a wild stack pointer is the program's own only if the section is valid. Finding that
 * out can fault too. */
static enum reason blame(struct thread *thread, enum reason reason) {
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
    return valid ? reason : REASON_CONFLICT;
}

/* Tells the chooser that a plan which can add is worth a trial. */
static void note_add(const struct attempt *attempt) {
    _Atomic uint64_t *adds_under = &rows[attempt->row].chooser.adds_under;
    if (load_relaxed(adds_under) != attempt->locks[0].call.lock)
        store_relaxed(adds_under, attempt->locks[0].call.lock);
}

struct resume section_restart(enum reason reason) {
    struct thread *thread = thread_self();
    struct attempt *attempt = &thread->attempt;
    struct section *section = &thread->section;
    if (attempt->observer != NULL)
        return dry_run_restart(thread, reason);

    const bool logged = section->logged;
    const enum style style = section_style(section);
    if (logged && (reason == REASON_FAULT || (reason == REASON_STACK && section->sandboxed)))
        reason = blame(thread, reason);
    const bool outgrown = logged && is_overflow(reason) && logs_are_outgrown(section->logs);
    call_cache_fill_attempt(thread);
    if (attempt->cached != NULL)
        call_cache_close(thread, attempt->cached);
    commit_release(thread);
    attempt_note_returns(thread);
    section_end(section, false);
    phase_set(PHASE_ENTERING);

    /* Another thread's section may have stored to its own stack, which is no race. */
    if (reason == REASON_RACE && threads_share_stack(section->changed, 1))
        reason = REASON_NEW_PATH;
    --*attempt->counter;
    /* Logs start small only to save address space, so leaving those sizes counts as no abort. */
    const bool were_small = outgrown && logs_are_small(section->logs);
    const bool enlarged = outgrown && section_enlarge_logs(section);
    if (!were_small || !enlarged)
        thread->tallies[attempt->row].counters[COUNTER_ABORT + reason]++;
    if (!enlarged)
        learn(thread, reason, style);
    if (reason == REASON_NEW_PATH)
        store_note_miss();
    if (section->counting.request.range.high != 0 && !plan_has(attempt->control.plan, TRAIT_ADDS)) {
        section->counting.request.range.high = 0;
        note_add(attempt);
    }

    if (reason == REASON_RACE && !cursor.interrupted)
        return race_report(thread);
    const struct aborted aborted = {reason, logged, enlarged};
    return attempt->engine->retry(thread, aborted);
}

int section_after_quick_exit(void) {
    if (load_relaxed(&cursor.slot->sleepers) != 0)
        presence_wake(cursor.slot);
    thread_go_idle();
    return 0;
}
