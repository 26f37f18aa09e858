#include "shim/chooser/chooser.h"

#include "shim/chooser/auto_mode.h"
#include "shim/chooser/plan_switch.h"
#include "shim/chooser/ranking.h"
#include "shim/host/htm_support.h"
#include "shim/host/pic_store.h"
#include "shim/host/policy_orders.h"
#include "shim/locks/lock_call.h"
#include "shim/state/chooser_state.h"
#include "shim/state/control_word.h"
#include "shim/state/lock_row.h"
#include "shim/state/lock_table.h"
#include "shim/state/never_elide.h"
#include "shim/state/plan_ops.h"
#include "shim/state/process.h"
#include "shim/support/settings.h"

#define TICK_GAP MICROSECONDS(20)
#define POLLED_TICKS MILLISECONDS(1000)

enum { LARGEST_FLOOR = 255, FORCED_BATCH = 1024, BLACKLIST_SECTIONS = 2048 };

static bool is_forced(const struct chooser *chooser) {
    return chooser->mode == MODE_SHARED || chooser->mode == MODE_STM || chooser->mode == MODE_HTM;
}

static enum plan forced_plan(uint32_t row) {
    const struct plan_request request = plan_request_for(row);
    for (uint32_t i = 0; i < PLAN_COUNT; i++)
        if (plans[plan_order[i]]->is_forced != NULL && plans[plan_order[i]]->is_forced(&request))
            return plan_order[i];
    return PLAN_PLAIN;
}

static void restart(uint32_t row) {
    struct chooser *chooser = &rows[row].chooser;
    const bool forced = is_forced(chooser);
    store_relaxed(&chooser->batch, forced ? FORCED_BATCH : 0);
    chooser->ranking = (struct ranking){.best = forced ? forced_plan(row) : PLAN_PLAIN};
    chooser->reason = chooser->mode == MODE_LOCK ? REASON_POLICY : REASON_UNCONTENDED;
    plan_set_blacklist(row, chooser->forbidden ? REASON_POLICY : REASON_NONE);
    chooser->watched = chooser->waiting = chooser->failures = 0;
    /* A strict site sets it again before its next section. */
    const bool strict = chooser->safety == SAFETY_STRICT || row_record(row)->checked != 0;
    gate_set_checks(row, strict ? CHECKS_ALWAYS : 0, UINT8_MAX);
    plan_switch(row, chooser->ranking.best);
}

bool chooser_reconsider(uint32_t row, bool afresh) {
    struct chooser *chooser = &rows[row].chooser;
    chooser->site_mode = afresh ? MODE_AUTO : chooser->site_mode;
    const uint64_t lock = row_key(row);
    chooser->site_engine = afresh ? ENGINE_AUTO : chooser->site_engine;
    const enum engine engine =
        chooser->site_engine != ENGINE_AUTO ? chooser->site_engine : settings.engine;
    const bool forbidden = orders_forbid_lock(lock) || never_elide_covers(lock, row_type(row)) ||
                           chooser->site_mode == MODE_LOCK;
    const enum mode mode = forbidden                         ? MODE_LOCK
                           : chooser->site_mode != MODE_AUTO ? chooser->site_mode
                                                             : settings.mode;
    afresh |=
        plan_has(chooser->running, TRAIT_HARDWARE) && mode == MODE_AUTO && !hardware_is_tried();
    if (afresh || mode != chooser->mode || forbidden != chooser->forbidden ||
        settings.safety != chooser->safety || engine != chooser->engine) {
        chooser->engine = engine;
        chooser->mode = mode;
        chooser->forbidden = forbidden;
        chooser->safety = settings.safety;
        restart(row);
    }
    return gate_read(row_shared(row)).gate != GATE_QUIESCING;
}

void chooser_start(uint32_t row, const struct call *call) {
    store_relaxed(&rows[row].chooser.users, 0);
    store_relaxed(&rows[row].chooser.polled_until, 0);
    store_relaxed(&rows[row].chooser.has_readers, call_is_read(call));
    chooser_reconsider(row, true);
}

void chooser_apply_site(uint32_t row, uint64_t lock, const struct path *path) {
    struct chooser *chooser = &rows[row].chooser;
    const struct shm_verdict verdict = orders_for_path(path);
    /* Of a lock's sites, the first to name a mode decides, and likewise for the engine. */
    const enum mode mode = verdict_mode(verdict, MODE_AUTO);
    const enum engine engine = verdict_engine(verdict, ENGINE_AUTO);
    if ((mode == MODE_AUTO && engine == ENGINE_AUTO) || !row_take(row))
        return;
    if (row_key(row) == lock) {
        chooser->site_mode = chooser->site_mode == MODE_AUTO ? mode : chooser->site_mode;
        chooser->site_engine = chooser->site_engine == ENGINE_AUTO ? engine : chooser->site_engine;
        chooser_reconsider(row, false);
    }
    row_release(row);
}

/* A forced mode measures nothing, but still blacklists a lock for a share of its sections. */
static void step_forced(uint32_t row, uint64_t now, const struct window *window) {
    struct chooser *chooser = &rows[row].chooser;
    const bool blacklisted = !plan_elides(chooser->running);
    store_relaxed(&chooser->deadline, now);
    if (chooser->ranking.best != forced_plan(row) ||
        (blacklisted && window->sections >= chooser->failures / 4)) {
        chooser->ranking.best = forced_plan(row);
        plan_switch(row, chooser->ranking.best);
    } else if (blacklisted || window->sections < BLACKLIST_SECTIONS) {
        return;
    } else if (window_calls_for_blacklist(chooser->running, window)) {
        chooser->failures += window->sections;
        plan_set_blacklist(row, window->top_reason);
        plan_switch(row, PLAN_PLAIN);
    } else {
        chooser->failures = 0;
        plan_set_blacklist(row, window->elided != 0 ? REASON_NONE : chooser->blacklist);
        window_start(row, now, 0);
    }
}

static bool step(uint32_t row, uint64_t now) {
    struct chooser *chooser = &rows[row].chooser;
    if (gate_read(row_shared(row)).gate == GATE_QUIESCING) {
        plan_switch(row, chooser->running);
        return true;
    }
    const struct window window = window_read(row, now);
    if (is_forced(chooser)) {
        step_forced(row, now, &window);
        return true;
    }
    return auto_mode_step(row, now, &window);
}

/* A thread that uses many locks would tick often if each lock alone set the pace. */
static int16_t next_batch(struct thread *thread, int16_t wanted, uint64_t now) {
    const uint64_t gap = now - thread->last_tick;
    thread->last_tick = now;
    if (gap < TICK_GAP)
        thread->least_batch =
            (int16_t)min_u64((uint64_t)thread->least_batch * 5 / 4 + 1, LARGEST_FLOOR);
    else
        thread->least_batch = (int16_t)(thread->least_batch * 3 / 4);
    return (int16_t)(wanted > thread->least_batch ? wanted : thread->least_batch);
}

static struct range frames_of(const struct thread *thread) {
    return (struct range){thread->section.stack.low, thread->first_frame};
}

/* Whether the thread's next call should come here too, to be compared with this one. */
static bool looks_for_polling(struct thread *thread, uint32_t row, const struct call *call) {
    return plan_favours_pollers(gate_read(row_shared(row)).plan) &&
           !is_forced(&rows[row].chooser) && !call_is_read(call) &&
           polling_look(&thread->poll_watch, row, &thread->section.checkpoint, frames_of(thread));
}

static void judge_polling(struct thread *thread, uint32_t row) {
    if (polling_look_again(&thread->poll_watch, &thread->section.checkpoint, frames_of(thread)) &&
        load_relaxed(&process.eliding))
        store_relaxed(&rows[row].chooser.polled_until, cpu_ticks() + POLLED_TICKS);
}

bool chooser_tick(struct thread *thread) {
    const uint32_t row = thread->attempt.row;
    const struct call *call = &thread->attempt.locks[0].call;
    struct chooser *chooser = &rows[row].chooser;
    struct shm_tally *tally = &thread->tallies[row];
    const uint64_t lock = call->lock;
    tally_flush(tally, row_record(row));
    if (thread->waited[row] != 0)
        add_relaxed(&chooser->waited, thread->waited[row]);
    thread->waited[row] = 0;
    if ((load_relaxed(&chooser->users) & thread->member) == 0)
        atomic_fetch_or(&chooser->users, thread->member);
    if (call_is_read(call) && !load_relaxed(&chooser->has_readers))
        store_relaxed(&chooser->has_readers, true);
    if (polling_awaits(&thread->poll_watch, row)) {
        judge_polling(thread, row);
        tally->countdown = thread->poll_watch.countdown;
        return true;
    }

    bool keep = true;
    const uint64_t now = load_relaxed(&process.eliding) ? cpu_ticks() : 0;
    if (now != 0 && now >= load_relaxed(&chooser->deadline) && row_take(row)) {
        if (row_key(row) == lock)
            keep = step(row, cpu_ticks());
        row_release(row);
        store_tick(now, !keep);
    }
    tally->countdown = next_batch(thread, load_relaxed(&chooser->batch), now);
    if (keep && looks_for_polling(thread, row, call)) {
        thread->poll_watch.countdown = tally->countdown;
        tally->countdown = 0;
    }
    return keep;
}

bool chooser_reconsider_all(bool afresh, bool *quiet) {
    for (uint32_t row = 0; row < SHM_LOCKS; row++) {
        if (row_key(row) == 0)
            continue;
        if (!row_take(row))
            return false;
        if (row_key(row) != 0)
            *quiet &= chooser_reconsider(row, afresh);
        row_release(row);
    }
    return true;
}
