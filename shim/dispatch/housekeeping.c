#include "shim/dispatch/housekeeping.h"

#include "shim/chooser/chooser.h"
#include "shim/chooser/row_lifetime.h"
#include "shim/dispatch/code_cache_flush.h"
#include "shim/host/policy_orders.h"
#include "shim/section/signal_mask.h"
#include "shim/state/lock_row.h"
#include "shim/state/lock_table.h"
#include "shim/state/process.h"
#include "shim/state/suspend.h"
#include "shim/support/settings.h"

/* Drops a row that belongs to an earlier lock at the same address. Only a forced mode makes a new
 * one at once: otherwise that takes contention. */
static bool renew_row(struct attempt *attempt, uint64_t site) {
    const struct call *call = &attempt->locks[0].call;
    if (attempt->row != NO_ROW && table_row_is_current(attempt->row, call))
        return true;
    if (attempt->row != NO_ROW)
        row_forget(call->lock);
    if (!mode_is_forced())
        return false;
    enum reason reason = REASON_NONE;
    attempt->row = row_track(call, site, &reason);
    if (attempt->row == NO_ROW)
        add_relaxed(&process.segment->header.counters[COUNTER_FALLBACK + reason], 1);
    return attempt->row != NO_ROW;
}

static void note_site(const struct thread *thread) {
    const struct attempt *attempt = &thread->attempt;
    const struct section *section = &thread->section;
    if (!range_holds(section->stack, section->checkpoint.stack, 1))
        return;
    const struct path *path =
        path_find(section->checkpoint.resume, section->checkpoint.stack, section->stack.high);
    if (path != NULL)
        row_note_path(attempt->row, path);
    if (path != NULL && orders_name_sites()) {
        orders_follow_up();
        chooser_apply_site(attempt->row, attempt->locks[0].call.lock, path);
    }
}

COLD bool housekeeping_run(struct thread *thread) {
    struct attempt *attempt = &thread->attempt;
    if (!renew_row(attempt, thread->section.checkpoint.resume))
        return false;
    note_site(thread);
    code_cache_flush_if_due();
    process_catch_up();
    if (plan_translates(attempt->control.plan) || thread->fault_mask == FAULTS_BLOCKED)
        signals_doubt_mask(); /* a syscall instruction changes it unseen */
    const bool keeps_row = chooser_tick(thread);
    if (!keeps_row)
        row_rest(attempt->locks[0].call.lock);
    return keeps_row;
}
