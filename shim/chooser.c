#include "shim/chooser.h"

#include "shim/api/veto.h"
#include "shim/crowd.h"
#include "shim/probation.h"
#include "shim/process.h"
#include "shim/sandbox.h"
#include "shim/store.h"
#include "shim/table.h"
#include "shim/trials.h"

#define IDLE_TICKS MILLISECONDS(100)
#define TICK_GAP MICROSECONDS(20)
#define POLLED_TICKS MILLISECONDS(1000)

enum { LARGEST_FLOOR = 255, FORCED_BATCH = 1024, BLACKLIST_SECTIONS = 2048, SAMPLE_GAP = 128 };

struct chooser *choosers;

bool chooser_init(void) {
    choosers = sys_arena(SHM_LOCKS * sizeof *choosers);
    return choosers != NULL && probation_init() && sandbox_init() && crowd_init();
}

bool chooser_take(uint32_t row) {
    return latch_try(&choosers[row].busy);
}

void chooser_release(uint32_t row) {
    latch_release(&choosers[row].busy);
}

bool chooser_is_idle(uint32_t row, uint64_t now) {
    return now > load_relaxed(&choosers[row].deadline) + IDLE_TICKS;
}

bool chooser_was_used_by(uint32_t row, uint32_t slot) {
    return (load_relaxed(&choosers[row].users) >> slot % 64 & 1) != 0;
}

void tally_flush(struct shm_tally *tally, struct shm_record *record) {
    for (uint32_t i = 0; i < COUNTER_COUNT; i++) {
        if (tally->counters[i] == 0)
            continue;
        /* Signed, because a section is counted as it starts and taken back if it aborts. */
        add_relaxed(&record->counters[i], (uint64_t)(int16_t)tally->counters[i]);
        tally->counters[i] = 0;
    }
    tally->countdown = 0;
}

static bool is_forced(const struct chooser *chooser) {
    return chooser->mode == MODE_SHARED || chooser->mode == MODE_STM || chooser->mode == MODE_HTM;
}

static enum plan forced_plan(const struct chooser *chooser) {
    if (chooser->mode == MODE_HTM)
        return PLAN_HTM;
    /* Only the serial engine can tell every race from a conflict. */
    if (chooser->mode == MODE_STM && (chooser->engine == ENGINE_AUTO ||
                                      (chooser->engine == ENGINE_COUNTING && !may_count(chooser))))
        return chooser->safety == SAFETY_STRICT ? PLAN_STM : PLAN_COARSE;
    if (chooser->mode == MODE_STM)
        return engine_plan(chooser->engine);
    return may_run_readers(chooser) ? PLAN_READERS : PLAN_SHARED;
}

static void restart(uint32_t row) {
    struct chooser *chooser = &choosers[row];
    const bool forced = is_forced(chooser);
    store_relaxed(&chooser->batch, forced ? FORCED_BATCH : 0);
    chooser->contest = (struct contest){.best = forced ? forced_plan(chooser) : PLAN_PLAIN};
    chooser->reason = chooser->mode == MODE_LOCK ? REASON_POLICY : REASON_UNCONTENDED;
    stint_set_blacklist(row, chooser->forbidden ? REASON_POLICY : REASON_NONE);
    chooser->watched = chooser->waiting = chooser->failures = 0;
    probation_start(row);
    stint_start(row, chooser->contest.best);
}

bool chooser_reconsider(uint32_t row, bool afresh) {
    struct chooser *chooser = &choosers[row];
    chooser->site_mode = afresh ? MODE_AUTO : chooser->site_mode;
    const uint64_t lock = load_relaxed(&door.segment->keys[row]);
    chooser->site_engine = afresh ? ENGINE_AUTO : chooser->site_engine;
    const enum engine engine =
        chooser->site_engine != ENGINE_AUTO ? chooser->site_engine : settings.engine;
    const bool forbidden = orders_forbid_lock(lock) || veto_covers(lock, record_of(row)->kind) ||
                           chooser->site_mode == MODE_LOCK;
    const enum mode mode = forbidden                         ? MODE_LOCK
                           : chooser->site_mode != MODE_AUTO ? chooser->site_mode
                                                             : settings.mode;
    afresh |= chooser->running == PLAN_HTM && mode == MODE_AUTO && !hardware_is_tried();
    if (afresh || mode != chooser->mode || forbidden != chooser->forbidden ||
        settings.safety != chooser->safety || engine != chooser->engine) {
        chooser->engine = engine;
        chooser->mode = mode;
        chooser->forbidden = forbidden;
        chooser->safety = settings.safety;
        restart(row);
    }
    return gate_read(&door.segment->locks[row]).gate != GATE_QUIESCING;
}

void chooser_start(uint32_t row, uint32_t op) {
    store_relaxed(&choosers[row].users, 0);
    store_relaxed(&choosers[row].polled_until, 0);
    store_relaxed(&choosers[row].has_readers, (op & OP_ACCESS) == OP_READ);
    chooser_reconsider(row, true);
}

void chooser_heed_site(uint32_t row, uint64_t lock, const struct path *path) {
    struct chooser *chooser = &choosers[row];
    const struct shm_verdict verdict = orders_for_path(path);
    if (verdict.safety > 1 + SAFETY_DEFAULT &&
        (gate_read(&door.segment->locks[row]).checks & CHECKS_ALWAYS) == 0)
        gate_set_checks(row, CHECKS_ALWAYS, 0);
    /* Of a lock's sites, the first to name a mode decides, and likewise for the engine. */
    const enum mode mode = verdict_mode(verdict, MODE_AUTO);
    const enum engine engine = verdict_engine(verdict, ENGINE_AUTO);
    if ((mode == MODE_AUTO && engine == ENGINE_AUTO) || !chooser_take(row))
        return;
    if (load_acquire(&door.segment->keys[row]) == lock) {
        chooser->site_mode = chooser->site_mode == MODE_AUTO ? mode : chooser->site_mode;
        chooser->site_engine = chooser->site_engine == ENGINE_AUTO ? engine : chooser->site_engine;
        chooser_reconsider(row, false);
    }
    chooser_release(row);
}

/* A forced mode measures nothing, but still blacklists a lock for a share of its sections. */
static void step_forced(uint32_t row, uint64_t now, const struct window *window) {
    struct chooser *chooser = &choosers[row];
    const bool blacklisted = !plan_elides(chooser->running);
    store_relaxed(&chooser->deadline, now);
    if (chooser->contest.best != forced_plan(chooser) ||
        (blacklisted && window->sections >= chooser->failures / 4)) {
        chooser->contest.best = forced_plan(chooser);
        stint_start(row, chooser->contest.best);
    } else if (blacklisted || window->sections < BLACKLIST_SECTIONS) {
        return;
    } else if (stint_calls_for_blacklist(chooser->running, window)) {
        chooser->failures += window->sections;
        stint_set_blacklist(row, window->top_reason);
        stint_start(row, PLAN_PLAIN);
    } else {
        chooser->failures = 0;
        stint_set_blacklist(row, window->elided != 0 ? REASON_NONE : chooser->blacklist);
        stint_start_window(row, now, 0);
    }
}

static bool step(uint32_t row, uint64_t now) {
    struct chooser *chooser = &choosers[row];
    if (gate_read(&door.segment->locks[row]).gate == GATE_QUIESCING) {
        stint_start(row, chooser->running);
        return true;
    }
    const struct window window = stint_read_window(row, now);
    if (is_forced(chooser)) {
        step_forced(row, now, &window);
        return true;
    }
    return trials_step(row, now, &window);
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

/* A batch starts with a checked section. But a batch of long sections may have only one, and checks
 * make a section several times slower. */
static void plan_sample(struct thread *thread, uint32_t row, int16_t batch) {
    uint8_t *left = &thread->until_sample[row];
    if (*left == 0) {
        thread->sample_due = true;
        *left = SAMPLE_GAP;
    }
    *left = (uint8_t)(*left > batch ? *left - batch - 1 : 0);
}

static struct range frames_of(const struct thread *thread) {
    return (struct range){thread->section.stack.low, thread->first_frame};
}

/* Whether the thread's next call should come here too, to be compared with this one. */
static bool looks_for_polling(struct thread *thread, uint32_t row, uint32_t op) {
    return plan_favours_pollers(gate_read(&door.segment->locks[row]).plan) &&
           !is_forced(&choosers[row]) && (op & OP_ACCESS) != OP_READ &&
           polling_look(&thread->poll_watch, row, &thread->section.checkpoint, frames_of(thread));
}

static void judge_polling(struct thread *thread, uint32_t row) {
    if (polling_look_again(&thread->poll_watch, &thread->section.checkpoint, frames_of(thread)) &&
        load_relaxed(&door.open))
        store_relaxed(&choosers[row].polled_until, cpu_ticks() + POLLED_TICKS);
}

bool chooser_tick(struct thread *thread, uint32_t row, uint32_t op) {
    struct chooser *chooser = &choosers[row];
    struct shm_tally *tally = &thread->tallies[row];
    const uint64_t lock = thread->attempt.locks[0].call.lock;
    tally_flush(tally, record_of(row));
    if (thread->waited[row] != 0)
        add_relaxed(&chooser->waited, thread->waited[row]);
    thread->waited[row] = 0;
    if ((load_relaxed(&chooser->users) & thread->member) == 0)
        atomic_fetch_or(&chooser->users, thread->member);
    if ((op & OP_ACCESS) == OP_READ && !load_relaxed(&chooser->has_readers))
        store_relaxed(&chooser->has_readers, true);
    if (polling_awaits(&thread->poll_watch, row)) {
        judge_polling(thread, row);
        tally->countdown = thread->poll_countdown;
        return true;
    }

    bool keep = true;
    const uint64_t now = load_relaxed(&door.open) ? cpu_ticks() : 0;
    if (now != 0 && now >= load_relaxed(&chooser->deadline) && chooser_take(row)) {
        if (load_acquire(&door.segment->keys[row]) == lock)
            keep = step(row, cpu_ticks());
        chooser_release(row);
        store_tick(now, !keep);
    }
    tally->countdown = next_batch(thread, load_relaxed(&chooser->batch), now);
    plan_sample(thread, row, tally->countdown);
    if (!keep) {
        table_rest(lock);
    } else if (looks_for_polling(thread, row, op)) {
        thread->poll_countdown = tally->countdown;
        tally->countdown = 0;
    }
    return keep;
}
