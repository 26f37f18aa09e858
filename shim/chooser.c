/* One plan is the incumbent, and is measured window after window in sections per unit of time.
 * Between windows a rival may get a trial: a warm-up, then a window of its own. A loser waits
 * longer each time, and for long enough that its trials cost a small share of the run. A change in
 * the incumbent's speed means that the load has changed, and brings the rivals forward. */
#include "shim/chooser.h"

#include "shim/gate.h"
#include "shim/heat.h"
#include "shim/process.h"
#include "shim/table.h"
#include "shm/summary.h"

#define WARM_TICKS MICROSECONDS(150)
#define LONGEST_WARM MILLISECONDS(15)
#define GLANCE_TICKS MICROSECONDS(300)
#define WINDOW_TICKS MICROSECONDS(1500)
#define LONGEST_WINDOW MILLISECONDS(500)
#define TRIAL_BATCH_TICKS MICROSECONDS(30)
#define STEADY_BATCH_TICKS MICROSECONDS(250)
#define FIRST_PAUSE MILLISECONDS(6)
#define LONGEST_PAUSE MILLISECONDS(2000)
#define QUIET_TICKS MILLISECONDS(10)
#define IDLE_TICKS MILLISECONDS(100)

enum {
    RATE_SHIFT = 32, /* rates are sections per 2^32 ticks */
    FEWEST_SECTIONS = 24,
    LARGEST_BATCH = 4096,
    FORCED_BATCH = 1024,
    PROBATION_SECTIONS = 256,
    BLACKLIST_SECTIONS = 2048,
};

struct rival {
    uint64_t last;  /* when its last trial ended */
    uint64_t pause; /* how long after that the next may start */
    uint64_t cost;  /* the time that the last one lost */
    bool promising; /* it won narrowly, and must win again */
};

/* Counts since the start of a window. */
struct window {
    uint64_t ticks;
    uint64_t sections;
    uint64_t elided;
    enum reason top_reason;
};

struct chooser {
    alignas(SHM_LINE) _Atomic uint64_t deadline;
    _Atomic uint64_t users; /* as shm_lock.members, for threads that have a tally */
    _Atomic int16_t batch;
    _Atomic bool has_readers;

    alignas(SHM_LINE) latch busy;
    _Atomic int32_t probation;
    _Atomic uint64_t waited;
    enum plan best;
    enum plan running;
    bool warming;
    enum reason reason;    /* why the best plan is not to elide */
    enum reason blacklist; /* why no translated section gets through, or REASON_NONE */
    uint64_t switched;
    uint64_t started;
    uint64_t translations;
    uint64_t rate;         /* the incumbent's */
    uint64_t settled_rate; /* the same, when the rivals were last brought forward */
    uint64_t quiet;        /* ticks for which there has been next to no waiting */
    uint64_t failures;     /* sections in a row that could not be elided */
    struct rival rivals[PLAN_COUNT];
    uint64_t counters[COUNTER_ABORT];
};

static struct chooser *choosers;

bool chooser_init(void) {
    choosers = sys_arena(SHM_LOCKS * sizeof *choosers);
    return choosers != NULL;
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

void chooser_start_probation(uint32_t row) {
    store_relaxed(&choosers[row].probation, PROBATION_SECTIONS);
    gate_set_checks(row, CHECKS_PROBATION, 0);
}

void chooser_count_probation(uint32_t row) {
    if (atomic_fetch_sub(&choosers[row].probation, 1) <= 1)
        gate_set_checks(row, 0, CHECKS_PROBATION);
}

void chooser_note_race(uint32_t row) {
    door.segment->locks[row].record.checked = 1;
    gate_set_checks(row, CHECKS_ALWAYS, 0);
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

static uint64_t rate_of(const struct window *window) {
    return (window->sections << RATE_SHIFT) / window->ticks;
}

/* A plan that elides next to nothing is just another way of spinning. */
static bool elides_too_little(enum plan plan, const struct window *window) {
    return plan_elides(plan) && window->elided * 8 < window->sections;
}

/* Whether the code itself is in the way, so that no translated plan would do better. */
static bool calls_for_blacklist(enum plan plan, const struct window *window) {
    const uint32_t lasting = 1U << REASON_SYSCALL | 1U << REASON_ATOMIC | 1U << REASON_WAIT |
                             1U << REASON_INSTRUCTION | 1U << REASON_FOREIGN_CODE |
                             1U << REASON_ALLOCATOR | 1U << REASON_LOCK_USE |
                             1U << REASON_CACHE_FULL;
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
    record_of(row)->plan = chooser->best;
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

static enum plan forced_plan(const struct chooser *chooser) {
    if (settings.mode == MODE_STM)
        return PLAN_STM;
    return load_relaxed(&chooser->has_readers) ? PLAN_READERS : PLAN_SHARED;
}

void chooser_start(uint32_t row, uint32_t op) {
    struct chooser *chooser = &choosers[row];
    store_relaxed(&chooser->users, 0);
    store_relaxed(&chooser->batch, mode_is_forced() ? FORCED_BATCH : 0);
    store_relaxed(&chooser->has_readers, (op & OP_ACCESS) == OP_READ);
    chooser->best = mode_is_forced() ? forced_plan(chooser) : PLAN_PLAIN;
    chooser->reason = settings.mode == MODE_LOCK ? REASON_POLICY : REASON_UNCONTENDED;
    chooser->blacklist = REASON_NONE;
    chooser->rate = chooser->settled_rate = chooser->quiet = chooser->failures = 0;
    for (uint32_t plan = 0; plan < PLAN_COUNT; plan++)
        chooser->rivals[plan] = (struct rival){0};
    gate_set_checks(row, settings.safety == SAFETY_STRICT ? CHECKS_ALWAYS : 0, UINT8_MAX);
    chooser_start_probation(row);
    run_plan(row, chooser->best);
}

/* A forced mode measures nothing, but still blacklists a lock for a share of its sections. */
static void step_forced(uint32_t row, uint64_t now, const struct window *window) {
    struct chooser *chooser = &choosers[row];
    const bool blacklisted = !plan_elides(chooser->running);
    store_relaxed(&chooser->deadline, now);
    if (chooser->best != forced_plan(chooser) ||
        (blacklisted && window->sections >= chooser->failures / 4)) {
        chooser->best = forced_plan(chooser);
        run_plan(row, chooser->best);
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

/* Of two plans that are about as fast, the simpler one wins. */
static uint64_t score(enum plan plan, uint64_t rate) {
    return rate * (plan == PLAN_PLAIN ? 108 : !plan_elides(plan) ? 103 : 100);
}

static void defer(struct rival *rival, uint64_t now, uint64_t cost) {
    rival->last = now;
    rival->cost = cost;
    rival->promising = false;
    rival->pause =
        min_u64(max_u64(4 * rival->pause, FIRST_PAUSE), max_u64(LONGEST_PAUSE, 200 * cost));
    rival->pause = max_u64(rival->pause, 10 * cost);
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
            defer(&chooser->rivals[other], now, cost);
}

static void judge_trial(uint32_t row, uint64_t now, const struct window *window) {
    struct chooser *chooser = &choosers[row];
    const enum plan plan = chooser->running;
    struct rival *rival = &chooser->rivals[plan];
    const uint64_t rate = rate_of(window);
    const uint64_t mine = elides_too_little(plan, window) ? 0 : score(plan, rate);
    const uint64_t theirs = score(chooser->best, chooser->rate);
    if (window->ticks < WINDOW_TICKS && 3 * mine > 2 * theirs) {
        store_relaxed(&chooser->deadline, chooser->started + WINDOW_TICKS);
        return;
    }

    const uint64_t length = now - chooser->switched;
    const uint64_t cost = rate < chooser->rate ? length / 64 * (64 - 64 * rate / chooser->rate) : 0;
    if (plan_elides(plan))
        note_elision(row, now, window, cost);
    if (mine <= theirs) {
        defer(rival, now, cost);
    } else if (!rival->promising && 3 * mine < 4 * theirs) {
        rival->promising = true;
    } else {
        chooser->rivals[chooser->best].pause = 0;
        defer(&chooser->rivals[chooser->best], now, 0);
        *rival = (struct rival){0};
        chooser->best = record_of(row)->plan = plan;
        chooser->rate = chooser->settled_rate = rate;
        start_window(row, now, WINDOW_TICKS);
        return;
    }
    run_plan(row, chooser->best);
}

static bool is_candidate(const struct chooser *chooser, enum plan plan) {
    if (settings.mode == MODE_LOCK && plan_elides(plan))
        return false;
    return plan != chooser->best && (plan != PLAN_READERS || load_relaxed(&chooser->has_readers));
}

static enum plan next_rival(const struct chooser *chooser, uint64_t now) {
    static const uint8_t order[] = {PLAN_READERS, PLAN_SHARED, PLAN_MIXED, PLAN_BACKOFF,
                                    PLAN_SPIN,    PLAN_STM,    PLAN_PLAIN};
    for (size_t i = 0; i < LENGTH(order); i++) {
        const struct rival *rival = &chooser->rivals[order[i]];
        if (is_candidate(chooser, order[i]) && now - rival->last >= rival->pause)
            return order[i];
    }
    return chooser->best;
}

static void follow_load(struct chooser *chooser, const struct window *window) {
    const uint64_t rate = elides_too_little(chooser->best, window) ? 0 : rate_of(window);
    /* A slow window is more often a lost CPU than a slower plan. */
    chooser->rate =
        rate > chooser->rate ? (chooser->rate + 3 * rate) / 4 : (3 * chooser->rate + rate) / 4;
    if (2 * chooser->rate < 3 * chooser->settled_rate &&
        3 * chooser->rate > 2 * chooser->settled_rate)
        return;
    chooser->settled_rate = chooser->rate;
    for (uint32_t plan = 0; plan < PLAN_COUNT; plan++) {
        struct rival *rival = &chooser->rivals[plan];
        rival->pause = min_u64(rival->pause, max_u64(50 * rival->cost, FIRST_PAUSE));
    }
}

/* Returns false if the lock has been quiet for so long that it should lose its row. */
static bool step_incumbent(uint32_t row, uint64_t now, const struct window *window) {
    struct chooser *chooser = &choosers[row];
    if (chooser->rate == 0)
        chooser->rate = rate_of(window);
    follow_load(chooser, window);
    const bool quiet =
        chooser->best == PLAN_PLAIN && load_relaxed(&chooser->waited) * 32 < window->ticks;
    chooser->quiet = quiet ? chooser->quiet + window->ticks : 0;
    if (chooser->quiet > QUIET_TICKS) {
        chooser->quiet = 0;
        /* Sections of other locks have joined this one. It stays if they come back. */
        if (load_relaxed(&door.segment->locks[row].members) == 0)
            return false;
        run_plan(row, PLAN_PLAIN);
        return true;
    }
    const enum plan rival = quiet ? chooser->best : next_rival(chooser, now);
    if (rival == chooser->best) {
        start_window(row, now, WINDOW_TICKS);
        return true;
    }
    if (chooser->reason == REASON_UNCONTENDED)
        chooser->reason = REASON_NO_GAIN;
    run_plan(row, rival);
    return true;
}

/* Translation and probation are one-off costs, and are not held against a plan. */
static bool is_still_cold(uint32_t row, uint64_t now, const struct window *window) {
    const struct chooser *chooser = &choosers[row];
    if (!plan_translates(chooser->running) ||
        now - chooser->switched > max_u64(LONGEST_WARM, 32 * window->ticks))
        return false;
    const bool on_probation = (gate_read(&door.segment->locks[row]).checks & CHECKS_PROBATION) != 0;
    return load_relaxed(&door.segment->header.translations) != chooser->translations ||
           (on_probation && (window->elided != 0 || window->top_reason == REASON_NEW_PATH));
}

static void size_batch(struct chooser *chooser, const struct window *window) {
    const bool steady = chooser->running == chooser->best && !chooser->warming;
    const uint64_t batch =
        rate_of(window) * (steady ? STEADY_BATCH_TICKS : TRIAL_BATCH_TICKS) >> (RATE_SHIFT + 1);
    store_relaxed(&chooser->batch, (int16_t)min_u64(batch, LARGEST_BATCH));
}

static bool step(uint32_t row, uint64_t now) {
    struct chooser *chooser = &choosers[row];
    if (gate_read(&door.segment->locks[row]).gate == GATE_QUIESCING) {
        run_plan(row, chooser->running);
        return true;
    }
    const struct window window = read_window(row, now);
    if (mode_is_forced()) {
        step_forced(row, now, &window);
        return true;
    }
    if (window.sections < FEWEST_SECTIONS && window.ticks < LONGEST_WINDOW) {
        store_relaxed(&chooser->deadline, now + WARM_TICKS);
        return true;
    }
    bool keep = true;
    if (chooser->warming) {
        chooser->warming = is_still_cold(row, now, &window);
        start_window(row, now,
                     chooser->warming                    ? WARM_TICKS
                     : chooser->running == chooser->best ? WINDOW_TICKS
                                                         : GLANCE_TICKS);
    } else if (chooser->running != chooser->best) {
        judge_trial(row, now, &window);
    } else {
        keep = step_incumbent(row, now, &window);
    }
    size_batch(chooser, &window);
    return keep;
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
    if (load_relaxed(&door.open) && cpu_ticks() >= load_relaxed(&chooser->deadline) &&
        chooser_take(row)) {
        if (load_acquire(&door.segment->keys[row]) == lock)
            keep = step(row, cpu_ticks());
        chooser_release(row);
    }
    tally->countdown = load_relaxed(&chooser->batch);
    if (!keep) {
        heat_rest(lock, 100 * QUIET_TICKS);
        table_forget(lock);
    }
    return keep;
}
