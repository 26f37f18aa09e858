/* Runs a lock's plans window by window, and shows each window to its contest. A trial is a warm-up,
 * a glance, and, unless that is hopeless, the rest of a window. */
#include "shim/chooser.h"

#include "shim/gate.h"
#include "shim/heat.h"
#include "shim/orders.h"
#include "shim/probation.h"
#include "shim/process.h"
#include "shim/table.h"
#include "shm/summary.h"

#define WARM_TICKS MICROSECONDS(150)
#define LONGEST_WARM MILLISECONDS(1000)
#define DEAREST_WARM MILLISECONDS(8)
#define GLANCE_TICKS MICROSECONDS(300)
#define WINDOW_TICKS MICROSECONDS(1500)
#define LONGEST_WINDOW MILLISECONDS(500)
#define TRIAL_BATCH_TICKS MICROSECONDS(30)
#define STEADY_BATCH_TICKS MICROSECONDS(250)
#define QUIET_TICKS MILLISECONDS(6)
#define IDLE_TICKS MILLISECONDS(100)
#define TICK_GAP MICROSECONDS(20)
#define TRIAL_CREDIT MILLISECONDS(2)

enum {
    FEWEST_SECTIONS = 24,
    LARGEST_BATCH = 4096,
    LARGEST_FLOOR = 255,
    FORCED_BATCH = 1024,
    BLACKLIST_SECTIONS = 2048,
    BUSY_SHARE = 20,  /* a lock is busy if its waits add up to this fraction of the time */
    TRIAL_SHARE = 32, /* and lost trials may cost the process this fraction */
};

struct chooser {
    alignas(SHM_LINE) _Atomic uint64_t deadline;
    _Atomic uint64_t users; /* as shm_lock.members, for threads that have a tally */
    _Atomic int16_t batch;
    _Atomic bool has_readers;

    alignas(SHM_LINE) latch busy;
    _Atomic uint64_t waited;
    struct contest contest;
    enum mode mode; /* as policy has it for this lock */
    enum mode site_mode;
    enum safety safety;
    bool forbidden;
    enum plan running;
    bool warming;
    enum reason reason;    /* why the best plan is not to elide */
    enum reason blacklist; /* why no translated section gets through, or REASON_NONE */
    uint64_t switched;
    uint64_t started;
    uint64_t translations;
    uint64_t warm_cost; /* the time that the running trial lost while it warmed up, */
    uint64_t cost;      /* and since */
    uint64_t watched;   /* recent time on the plain lock, */
    uint64_t waiting;   /* and how much of it threads have waited */
    uint64_t failures;  /* sections in a row that could not be elided */
    uint64_t counters[COUNTER_ABORT];
};

static struct chooser *choosers;

/* No plain lock starts a trial before this time. Updates race, which can only misplace one. */
static _Atomic uint64_t next_trial;

bool chooser_init(void) {
    choosers = sys_arena(SHM_LOCKS * sizeof *choosers);
    return choosers != NULL && probation_init();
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

static struct shm_record *record_of(uint32_t row) {
    return &door.segment->locks[row].record;
}

static void start_window(uint32_t row, uint64_t now, uint64_t length) {
    struct chooser *chooser = &choosers[row];
    for (uint32_t i = 0; i < COUNTER_ABORT; i++)
        chooser->counters[i] = load_relaxed(&record_of(row)->counters[i]);
    chooser->started = now;
    chooser->translations = load_relaxed(&door.segment->header.translations);
    store_relaxed(&chooser->waited, 0);
    store_relaxed(&chooser->deadline, now + length);
}

static struct window read_window(uint32_t row, uint64_t now) {
    const struct chooser *chooser = &choosers[row];
    struct window window = {.ticks = max_u64(now - chooser->started, 1),
                            .top_reason = REASON_NO_GAIN};
    uint64_t top = 0;
    for (uint32_t i = 0; i < COUNTER_ABORT; i++) {
        const uint64_t count = load_relaxed(&record_of(row)->counters[i]) - chooser->counters[i];
        window.sections += i != COUNTER_CONTENDED ? count : 0;
        window.elided += i < COUNTER_CONTENDED ? count : 0;
        if (i >= COUNTER_FALLBACK && count > top) {
            top = count;
            window.top_reason = i - COUNTER_FALLBACK;
        }
    }
    return window;
}

/* Whether the code itself is in the way, so that no translated plan would do better. */
static bool calls_for_blacklist(enum plan plan, const struct window *window) {
    const uint32_t lasting = 1U << REASON_SYSCALL | 1U << REASON_ATOMIC | 1U << REASON_WAIT |
                             1U << REASON_INSTRUCTION | 1U << REASON_FOREIGN_CODE |
                             1U << REASON_ALLOCATOR | 1U << REASON_LOCK_USE |
                             1U << REASON_CACHE_FULL | 1U << REASON_POLICY;
    return plan_translates(plan) && window->elided == 0 && (lasting >> window->top_reason & 1) != 0;
}

static void set_blacklist(uint32_t row, enum reason reason) {
    choosers[row].blacklist = reason;
    record_of(row)->blacklist = reason != REASON_NONE ? reason + 1 : 0;
}

/* If the old plan's sections are slow to leave, the gate stays closed until a later tick. */
static void run_plan(uint32_t row, enum plan plan) {
    struct chooser *chooser = &choosers[row];
    chooser->running = plan;
    chooser->warming = true;
    chooser->warm_cost = chooser->cost = 0;
    record_of(row)->plan = chooser->contest.best;
    if (!gate_quiesce(row))
        return;
    const bool blacklisted = !plan_elides(plan) && chooser->blacklist != REASON_NONE;
    gate_open(row, plan, blacklisted ? GATE_BLACKLISTED : GATE_OPEN,
              blacklisted         ? chooser->blacklist
              : plan_elides(plan) ? REASON_BUSY
                                  : chooser->reason);
    chooser->switched = cpu_ticks();
    start_window(row, chooser->switched, WARM_TICKS);
}

static bool is_forced(const struct chooser *chooser) {
    return chooser->mode == MODE_SHARED || chooser->mode == MODE_STM;
}

/* Native readers would run through blacklisted code unseen. */
static bool may_run_readers(const struct chooser *chooser) {
    return load_relaxed(&chooser->has_readers) && !orders_name_sites();
}

static enum plan forced_plan(const struct chooser *chooser) {
    if (chooser->mode == MODE_STM)
        return PLAN_STM;
    return may_run_readers(chooser) ? PLAN_READERS : PLAN_SHARED;
}

static void restart(uint32_t row) {
    struct chooser *chooser = &choosers[row];
    const bool forced = is_forced(chooser);
    store_relaxed(&chooser->batch, forced ? FORCED_BATCH : 0);
    chooser->contest = (struct contest){.best = forced ? forced_plan(chooser) : PLAN_PLAIN};
    chooser->reason = chooser->mode == MODE_LOCK ? REASON_POLICY : REASON_UNCONTENDED;
    set_blacklist(row, chooser->forbidden ? REASON_POLICY : REASON_NONE);
    chooser->watched = chooser->waiting = chooser->failures = 0;
    probation_start(row);
    run_plan(row, chooser->contest.best);
}

bool chooser_reconsider(uint32_t row, bool afresh) {
    struct chooser *chooser = &choosers[row];
    chooser->site_mode = afresh ? MODE_AUTO : chooser->site_mode;
    const bool forbidden = orders_forbid_lock(load_relaxed(&door.segment->keys[row])) ||
                           chooser->site_mode == MODE_LOCK;
    const enum mode mode = forbidden                         ? MODE_LOCK
                           : chooser->site_mode != MODE_AUTO ? chooser->site_mode
                                                             : settings.mode;
    if (afresh || mode != chooser->mode || forbidden != chooser->forbidden ||
        settings.safety != chooser->safety) {
        chooser->mode = mode;
        chooser->forbidden = forbidden;
        chooser->safety = settings.safety;
        restart(row);
    }
    return gate_read(&door.segment->locks[row]).gate != GATE_QUIESCING;
}

void chooser_start(uint32_t row, uint32_t op) {
    store_relaxed(&choosers[row].users, 0);
    store_relaxed(&choosers[row].has_readers, (op & OP_ACCESS) == OP_READ);
    chooser_reconsider(row, true);
}

void chooser_heed_site(uint32_t row, uint64_t lock, const struct path *path) {
    struct chooser *chooser = &choosers[row];
    const struct shm_verdict verdict = orders_for_path(path);
    if (verdict.safety > 1 + SAFETY_DEFAULT &&
        (gate_read(&door.segment->locks[row]).checks & CHECKS_ALWAYS) == 0)
        gate_set_checks(row, CHECKS_ALWAYS, 0);
    /* Of a lock's sites, the first to name a mode decides. */
    if (verdict_mode(verdict, MODE_AUTO) == MODE_AUTO || !chooser_take(row))
        return;
    if (chooser->site_mode == MODE_AUTO && load_acquire(&door.segment->keys[row]) == lock) {
        chooser->site_mode = verdict_mode(verdict, MODE_AUTO);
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
        run_plan(row, chooser->contest.best);
    } else if (blacklisted || window->sections < BLACKLIST_SECTIONS) {
        return;
    } else if (calls_for_blacklist(chooser->running, window)) {
        chooser->failures += window->sections;
        set_blacklist(row, window->top_reason);
        run_plan(row, PLAN_PLAIN);
    } else {
        chooser->failures = 0;
        set_blacklist(row, window->elided != 0 ? REASON_NONE : chooser->blacklist);
        start_window(row, now, 0);
    }
}

static void note_elision(uint32_t row, uint64_t now, const struct window *window, uint64_t cost) {
    struct chooser *chooser = &choosers[row];
    const enum plan plan = chooser->running;
    const bool mostly = 2 * window->elided > window->sections;
    if (mostly || plan <= PLAN_SHARED)
        chooser->reason = mostly ? REASON_NO_GAIN : window->top_reason;
    if (plan_translates(plan))
        set_blacklist(row, calls_for_blacklist(plan, window) ? window->top_reason : REASON_NONE);
    /* Buffering helps only sections that fell back for a store. */
    const bool few_stores =
        plan == PLAN_SHARED && (window->top_reason != REASON_STORE ||
                                (window->sections - window->elided) * 64 < window->sections);
    for (enum plan other = PLAN_SHARED; other < PLAN_COUNT; other++)
        if (other != plan &&
            (few_stores || (plan_translates(plan) && chooser->blacklist != REASON_NONE)))
            contest_defer(&chooser->contest, other, cost, now);
}

static void pay_for_trial(uint64_t lost, uint64_t now) {
    const uint64_t paid_until =
        max_u64(load_relaxed(&next_trial), now - TRIAL_SHARE * TRIAL_CREDIT);
    store_relaxed(&next_trial, paid_until + TRIAL_SHARE * min_u64(lost, 2 * TRIAL_CREDIT));
}

static void judge_trial(uint32_t row, uint64_t now, const struct window *window) {
    struct chooser *chooser = &choosers[row];
    struct contest *contest = &chooser->contest;
    const enum plan plan = chooser->running;
    if (window->ticks < WINDOW_TICKS && !contest_is_hopeless(contest, plan, window)) {
        store_relaxed(&chooser->deadline, chooser->started + WINDOW_TICKS);
        return;
    }

    const uint64_t cost = chooser->cost += contest_loss(contest, window);
    if (contest_needs_time(contest, plan, window, cost, now - chooser->switched)) {
        start_window(row, now, WINDOW_TICKS);
        return;
    }
    if (plan_elides(plan))
        note_elision(row, now, window, cost);
    /* A long trial that lost little must still let the other rivals have their turn. */
    if (contest_judge(contest, plan, window, max_u64(cost, (now - chooser->switched) / 8), now)) {
        record_of(row)->plan = plan;
        start_window(row, now, WINDOW_TICKS);
        return;
    }
    if (contest->best == PLAN_PLAIN)
        pay_for_trial(chooser->warm_cost + cost, now);
    run_plan(row, contest->best);
}

static uint32_t allowed_plans(const struct chooser *chooser) {
    if (chooser->mode == MODE_LOCK)
        return chooser->forbidden ? 0 : (1U << PLAN_READERS) - 1;
    return may_run_readers(chooser) ? UINT32_MAX : ~(1U << PLAN_READERS);
}

/* glibc's locks are unfair, so a thread can wait through many windows before it reports. */
static bool starves_a_thread(uint32_t row, uint64_t since) {
    const struct shm_segment *segment = door.segment;
    const uint32_t slots = load_acquire(&segment->header.slots_used);
    for (const struct shm_slot *slot = segment->slots; slot < &segment->slots[slots]; slot++)
        if (load_relaxed(&slot->awaited) == load_relaxed(&segment->keys[row]) &&
            load_relaxed(&slot->awaited_since) < since)
            return true;
    return false;
}

static bool waits_matter(const struct chooser *chooser) {
    return chooser->waiting * BUSY_SHARE >= max_u64(chooser->watched, QUIET_TICKS / 2);
}

/* Takes in a window on the plain lock, and returns whether any plan could gain much on it. */
static bool is_busy(uint32_t row, const struct window *window) {
    struct chooser *chooser = &choosers[row];
    const uint64_t users = load_relaxed(&chooser->users);
    chooser->watched += window->ticks;
    chooser->waiting += load_relaxed(&chooser->waited);
    /* Readers wait for no one, but pass the lock's cache line to and fro. */
    if (load_relaxed(&chooser->has_readers) && (users & (users - 1)) != 0)
        chooser->waiting += window->sections * TRANSFER_TICKS;
    if (!waits_matter(chooser) && starves_a_thread(row, chooser->started))
        chooser->waiting += window->ticks;
    return waits_matter(chooser);
}

/* Returns false if the lock has been quiet for so long that it should lose its row. */
static bool step_incumbent(uint32_t row, uint64_t now, const struct window *window) {
    struct chooser *chooser = &choosers[row];
    const enum plan best = chooser->contest.best;
    contest_follow(&chooser->contest, window);
    const bool busy = best != PLAN_PLAIN || is_busy(row, window);
    if (chooser->watched > QUIET_TICKS) {
        if (!busy && load_relaxed(&door.segment->locks[row].members) == 0 && !mode_is_forced()) {
            heat_rest(load_relaxed(&door.segment->keys[row]));
            return false;
        }
        chooser->watched /= 2;
        chooser->waiting /= 2;
        /* Sections of other locks have joined this one. It stays if they come back. */
        if (!busy) {
            run_plan(row, PLAN_PLAIN);
            return true;
        }
    }
    const enum plan rival = busy && (best != PLAN_PLAIN || now >= load_relaxed(&next_trial))
                                ? contest_next(&chooser->contest, allowed_plans(chooser), now)
                                : best;
    if (busy && chooser->reason == REASON_UNCONTENDED)
        chooser->reason = REASON_NO_GAIN;
    if (rival == best)
        start_window(row, now, WINDOW_TICKS);
    else
        run_plan(row, rival);
    return true;
}

/* Translation and probation are one-off costs, and are not held against a plan. */
static bool is_cold(uint32_t row, uint64_t now, const struct window *window) {
    const struct chooser *chooser = &choosers[row];
    if (!plan_translates(chooser->running) ||
        now - chooser->switched > max_u64(LONGEST_WARM, 32 * window->ticks) ||
        chooser->warm_cost > DEAREST_WARM)
        return false;
    return load_relaxed(&door.segment->header.translations) != chooser->translations ||
           (probation_ran_since(row, chooser->started) &&
            (window->elided != 0 || window->top_reason == REASON_NEW_PATH));
}

static void size_batch(struct chooser *chooser, const struct window *window) {
    const bool steady = chooser->running == chooser->contest.best && !chooser->warming;
    const uint64_t batch =
        window_rate(window) * (steady ? STEADY_BATCH_TICKS : TRIAL_BATCH_TICKS) >> (RATE_SHIFT + 1);
    store_relaxed(&chooser->batch, (int16_t)min_u64(batch, LARGEST_BATCH));
}

static bool step(uint32_t row, uint64_t now) {
    struct chooser *chooser = &choosers[row];
    if (gate_read(&door.segment->locks[row]).gate == GATE_QUIESCING) {
        run_plan(row, chooser->running);
        return true;
    }
    const struct window window = read_window(row, now);
    if (is_forced(chooser)) {
        step_forced(row, now, &window);
        return true;
    }
    if (window.sections < FEWEST_SECTIONS && window.ticks < LONGEST_WINDOW) {
        store_relaxed(&chooser->deadline, now + WARM_TICKS);
        return true;
    }
    bool keep = true;
    const bool cold = is_cold(row, now, &window);
    if (chooser->warming || cold) {
        chooser->warm_cost += contest_loss(&chooser->contest, &window);
        chooser->warming = cold;
        start_window(row, now,
                     chooser->warming                            ? WARM_TICKS
                     : chooser->running == chooser->contest.best ? WINDOW_TICKS
                                                                 : GLANCE_TICKS);
    } else if (chooser->running != chooser->contest.best) {
        judge_trial(row, now, &window);
    } else {
        keep = step_incumbent(row, now, &window);
    }
    size_batch(chooser, &window);
    return keep;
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
    return wanted > thread->least_batch ? wanted : thread->least_batch;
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

    bool keep = true;
    const uint64_t now = load_relaxed(&door.open) ? cpu_ticks() : 0;
    if (now != 0 && now >= load_relaxed(&chooser->deadline) && chooser_take(row)) {
        if (load_acquire(&door.segment->keys[row]) == lock)
            keep = step(row, cpu_ticks());
        chooser_release(row);
    }
    tally->countdown = next_batch(thread, load_relaxed(&chooser->batch), now);
    if (!keep)
        table_forget(lock);
    return keep;
}
