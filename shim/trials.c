#include "shim/trials.h"

#include "shim/chooser.h"
#include "shim/counting.h"
#include "shim/cpus.h"
#include "shim/heat.h"
#include "shim/probation.h"
#include "shim/process.h"
#include "shim/store.h"
#include "shim/table.h"

#define LONGEST_WARM MILLISECONDS(1000)
#define DEAREST_WARM MILLISECONDS(8)
#define GLANCE_TICKS MICROSECONDS(300)
#define WINDOW_TICKS MICROSECONDS(1500)
#define LONGEST_WINDOW MILLISECONDS(500)
#define SHORT_BATCH_TICKS MICROSECONDS(30)
#define STEADY_BATCH_TICKS MICROSECONDS(250)
#define QUIET_TICKS MILLISECONDS(6)
#define POSTPONEMENT MILLISECONDS(400)
#define TRIAL_CREDIT MILLISECONDS(2)

enum {
    FEWEST_SECTIONS = 24,
    WARM_SECTIONS = 256,
    LARGEST_BATCH = 4096,
    MARKING_SHARE = 100, /* of the sections, above which the counting engine is still learning */
    BUSY_SHARE = 20,     /* a lock is busy if its waits add up to this fraction of the time */
    TRIAL_SHARE = 32,    /* and lost trials may cost the process this fraction */
};

/* No plain lock starts a trial before this time. Updates race, which can only misplace one. */
static _Atomic uint64_t next_trial;

static void note_elision(uint32_t row, uint64_t now, const struct window *window, uint64_t cost) {
    struct chooser *chooser = &choosers[row];
    const enum plan plan = chooser->running;
    const bool mostly = 2 * window->elided > window->sections;
    /* Readers need no translation, so what stops that is not why they hold the lock. */
    if (mostly || plan <= (may_run_readers(chooser) ? PLAN_READERS : PLAN_SHARED))
        chooser->reason = mostly ? REASON_NO_GAIN : window->top_reason;
    if (plan_translates(plan))
        stint_set_blacklist(row, stint_calls_for_blacklist(plan, window) ? window->top_reason
                                                                         : REASON_NONE);
    /* Buffering helps only sections that fell back for a store or an atomic. */
    const bool few_stores =
        plan == PLAN_SHARED && (!reason_needs_buffer(window->top_reason) ||
                                (window->sections - window->elided) * 64 < window->sections);
    for (enum plan other = PLAN_SHARED; other < PLAN_COUNT; other++)
        if (other != plan && other != PLAN_HTM &&
            (few_stores || (plan_translates(plan) && chooser->blacklist != REASON_NONE &&
                            (plan_buffers(plan) || !reason_needs_buffer(chooser->blacklist)))))
            contest_defer(&chooser->contest, other, cost, now);
    if (plan != PLAN_SHARED)
        return;
    /* Plans that slow every section down are not urgent while most sections only read, and the
     * mixed plan is not while few do. */
    for (enum plan other = PLAN_STM;
         4 * window->elided > 3 * window->sections && other <= PLAN_OREC; other++)
        contest_postpone(&chooser->contest, other, POSTPONEMENT, now);
    if (4 * window->elided < window->sections)
        contest_postpone(&chooser->contest, PLAN_MIXED, POSTPONEMENT, now);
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
        stint_start_window(row, now, WINDOW_TICKS);
        return;
    }
    if (plan_elides(plan))
        note_elision(row, now, window, cost);
    /* A long trial that lost little must still let the other rivals have their turn. */
    const uint64_t charge = max_u64(cost + chooser->warm_cost / 4, (now - chooser->switched) / 8);
    if (contest_judge(contest, plan, window, charge, now)) {
        record_of(row)->plan = plan;
        store_note_winner(table_path(row), plan);
        stint_start_window(row, now, WINDOW_TICKS);
        return;
    }
    /* Warming up is no excuse for a plan that ends this far behind. */
    if (4 * window_rate(window) < contest->rate)
        contest_postpone(contest, plan, TRIAL_SHARE * (chooser->warm_cost + cost), now);
    if (contest->best == PLAN_PLAIN)
        pay_for_trial(chooser->warm_cost + cost, now);
    stint_start(row, contest->best);
}

/* The ordered engines cost more than the coarse one, and gain only where its commits queue. The
 * serial one is slower than that for all sections, but sees every race. */
static uint32_t allowed_engines(const struct chooser *chooser) {
    const uint32_t serial = 1U << PLAN_MIXED | 1U << PLAN_STM;
    const uint32_t counting =
        may_count(chooser) && counting_is_wanted(row_of(chooser)) ? 1U << PLAN_COUNTING : 0;
    if (chooser->engine != ENGINE_AUTO)
        return chooser->engine == ENGINE_SERIAL     ? serial
               : chooser->engine == ENGINE_COUNTING ? counting
                                                    : 1U << engine_plan(chooser->engine);
    const uint32_t ordered = 1U << PLAN_STRIPED | 1U << PLAN_OREC;
    return (chooser->safety == SAFETY_STRICT ? serial : 1U << PLAN_MIXED) | counting |
           1U << PLAN_COARSE | (plan_sandboxes(chooser->contest.best) ? ordered : 0);
}

static uint32_t allowed_plans(const struct chooser *chooser) {
    if (chooser->mode == MODE_LOCK)
        return chooser->forbidden ? 0 : (1U << PLAN_READERS) - 1;
    return ((2U << PLAN_BACKOFF) - 1) | 1U << PLAN_SHARED | allowed_engines(chooser) |
           (may_run_readers(chooser) ? 1U << PLAN_READERS : 0) |
           (hardware_is_tried() ? 1U << PLAN_HTM : 0);
}

static bool is_polled(const struct chooser *chooser, uint64_t now) {
    return now < load_relaxed(&chooser->polled_until);
}

static uint32_t trusted_plans(const struct chooser *chooser, uint64_t now) {
    uint32_t plans = 0;
    for (uint32_t plan = 0; plan < PLAN_COUNT; plan++)
        plans |= (uint32_t)(!plan_favours_pollers(plan) || !is_polled(chooser, now)) << plan;
    return plans;
}

/* What was measured is worthless, so the contest starts again. */
static void discard_contest(uint32_t row) {
    struct chooser *chooser = &choosers[row];
    chooser->contest = (struct contest){0};
    chooser->reason = chooser->mode == MODE_LOCK ? REASON_POLICY : REASON_NO_GAIN;
    stint_start(row, PLAN_PLAIN);
}

/* The plan that won at the lock's site in an earlier run is the first to be tried. */
static enum plan next_rival(uint32_t row, uint64_t now) {
    const struct chooser *chooser = &choosers[row];
    const uint32_t allowed = allowed_plans(chooser) & trusted_plans(chooser, now);
    const enum plan rival = contest_next(&chooser->contest, allowed, now);
    if (rival == PLAN_PLAIN || chooser->contest.best != PLAN_PLAIN || chooser->mode == MODE_LOCK)
        return rival;
    const enum plan guess =
        contest_next(&chooser->contest, allowed & 1U << store_guess(table_path(row)), now);
    return guess != PLAN_PLAIN ? guess : rival;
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
    if (!waits_matter(chooser) && starves_a_thread(row, chooser->started) && !cpus_are_saturated())
        chooser->waiting += window->ticks;
    return waits_matter(chooser);
}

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
            stint_start(row, PLAN_PLAIN);
            return true;
        }
    }
    const enum plan rival = busy && (best != PLAN_PLAIN || now >= load_relaxed(&next_trial))
                                ? next_rival(row, now)
                                : best;
    if (busy && chooser->reason == REASON_UNCONTENDED)
        chooser->reason = REASON_NO_GAIN;
    if (rival == best)
        stint_start_window(row, now, WINDOW_TICKS);
    else
        stint_start(row, rival);
    return true;
}

/* Probation takes a number of sections, however long they are. */
static uint64_t warm_allowance(const struct contest *contest) {
    const uint64_t section_ticks = (UINT64_C(1) << RATE_SHIFT) / max_u64(contest->rate, 1);
    return max_u64(DEAREST_WARM, min_u64(WARM_SECTIONS * section_ticks, LONGEST_WARM));
}

/* Translation, probation and marking counters are one-off costs, and are not held against a plan.
 */
static bool is_cold(uint32_t row, uint64_t now, const struct window *window) {
    const struct chooser *chooser = &choosers[row];
    if (!plan_translates(chooser->running) ||
        now - chooser->switched > max_u64(LONGEST_WARM, 32 * window->ticks) ||
        chooser->warm_cost > warm_allowance(&chooser->contest))
        return false;
    return load_relaxed(&door.segment->header.translations) != chooser->translations ||
           (uint64_t)(counting_progress(row) - chooser->marked) * MARKING_SHARE >
               window->sections ||
           (!plan_sandboxes(chooser->running) && probation_ran_since(row, chooser->started) &&
            (window->elided != 0 || window->top_reason == REASON_NEW_PATH));
}

/* Ticks cost more under elision, so a rival's full windows have as few as the incumbent's. */
static void size_batch(struct chooser *chooser, const struct window *window) {
    const bool steady =
        load_relaxed(&chooser->deadline) - chooser->started >= WINDOW_TICKS && !chooser->warming;
    const uint64_t batch =
        window_rate(window) * (steady ? STEADY_BATCH_TICKS : SHORT_BATCH_TICKS) >> (RATE_SHIFT + 1);
    store_relaxed(&chooser->batch, (int16_t)min_u64(batch, LARGEST_BATCH));
}

bool trials_step(uint32_t row, uint64_t now, const struct window *window) {
    struct chooser *chooser = &choosers[row];
    if (is_polled(chooser, now) &&
        (plan_favours_pollers(chooser->running) || plan_favours_pollers(chooser->contest.best))) {
        discard_contest(row);
        return true;
    }
    /* A rival that is far behind may take long to finish even a few sections. */
    const bool crawls = chooser->running != chooser->contest.best && window->sections != 0 &&
                        window->sections < FEWEST_SECTIONS &&
                        chooser->contest.rate * window->ticks >> RATE_SHIFT > 4 * FEWEST_SECTIONS;
    if (window->sections < FEWEST_SECTIONS && window->ticks < LONGEST_WINDOW && !crawls) {
        store_relaxed(&chooser->deadline, now + WARM_TICKS);
        return true;
    }
    bool keep = true;
    const bool cold = is_cold(row, now, window);
    if ((chooser->warming && !crawls) || cold) {
        chooser->warm_cost += contest_loss(&chooser->contest, window);
        chooser->warming = cold;
        stint_start_window(row, now,
                           chooser->warming                            ? WARM_TICKS
                           : chooser->running == chooser->contest.best ? WINDOW_TICKS
                                                                       : GLANCE_TICKS);
    } else if (chooser->running != chooser->contest.best) {
        judge_trial(row, now, window);
    } else {
        keep = step_incumbent(row, now, window);
    }
    size_batch(chooser, window);
    return keep;
}
