#include "shim/chooser/auto_mode.h"

#include "shim/chooser/contention.h"
#include "shim/chooser/plan_switch.h"
#include "shim/chooser/row_lifetime.h"
#include "shim/host/pic_store.h"
#include "shim/state/cpu_load.h"
#include "shim/state/lock_row.h"
#include "shim/state/plan_ops.h"
#include "shim/state/process.h"
#include "shim/support/settings.h"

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
    LEARNING_SHARE = 100, /* of the sections, above which a plan is still learning */
    BUSY_SHARE = 20,      /* a lock is busy if its waits add up to this fraction of the time */
    TRIAL_SHARE = 32,     /* and lost trials may cost the process this fraction */
};

/* No plain lock starts a trial before this time. Updates race, which can only misplace one. */
static _Atomic uint64_t next_trial;

static void note_elision(uint32_t row, uint64_t now, const struct window *window, uint64_t cost) {
    struct chooser *chooser = &rows[row].chooser;
    const enum plan plan = chooser->running;
    const bool mostly = 2 * window->elided > window->sections;
    /* Readers need no translation, so what stops that is not why they hold the lock. */
    if (mostly || !plan_translates(plan) ||
        (plan_only_reads(plan) && !plan_request_for(row).has_readers))
        chooser->reason = mostly ? REASON_NO_GAIN : window->top_reason;
    if (plan_translates(plan))
        plan_set_blacklist(row, window_calls_for_blacklist(plan, window) ? window->top_reason
                                                                         : REASON_NONE);
    /* Buffering helps only sections that fell back for a store or an atomic. */
    const bool few_stores =
        plan_only_reads(plan) && (!reason_needs_buffer(window->top_reason) ||
                                  (window->sections - window->elided) * 64 < window->sections);
    for (uint32_t other = 0; other < PLAN_COUNT; other++)
        if (other != plan && plan_translates(other) && !plan_has(other, TRAIT_HARDWARE) &&
            (few_stores || (plan_translates(plan) && chooser->blacklist != REASON_NONE &&
                            (plan_buffers(plan) || !reason_needs_buffer(chooser->blacklist)))))
            ranking_defer(&chooser->ranking, other, cost, now);
    if (!plan_only_reads(plan))
        return;
    /* Plans that slow every section down are not urgent while most sections only read. One that
     * speculates on writers as well, but slowly, is not while few do. */
    for (uint32_t other = 0; other < PLAN_COUNT; other++)
        if (plan_has(other, TRAIT_LOGS_ALL | TRAIT_ADDS)
                ? 4 * window->elided > 3 * window->sections
                : plan_buffers(other) && !plan_has(other, TRAIT_HARDWARE) &&
                      4 * window->elided < window->sections)
            ranking_postpone(&chooser->ranking, other, POSTPONEMENT, now);
}

static void pay_for_trial(uint64_t lost, uint64_t now) {
    const uint64_t paid_until =
        max_u64(load_relaxed(&next_trial), now - TRIAL_SHARE * TRIAL_CREDIT);
    store_relaxed(&next_trial, paid_until + TRIAL_SHARE * min_u64(lost, 2 * TRIAL_CREDIT));
}

static void judge_trial(uint32_t row, uint64_t now, const struct window *window) {
    struct chooser *chooser = &rows[row].chooser;
    struct ranking *ranking = &chooser->ranking;
    const enum plan plan = chooser->running;
    if (window->ticks < WINDOW_TICKS && !ranking_is_hopeless(ranking, plan, window)) {
        store_relaxed(&chooser->deadline, chooser->started + WINDOW_TICKS);
        return;
    }

    const uint64_t cost = chooser->cost += ranking_loss(ranking, window);
    if (ranking_needs_time(ranking, plan, window, cost, now - chooser->switched)) {
        window_start(row, now, WINDOW_TICKS);
        return;
    }
    if (plan_elides(plan))
        note_elision(row, now, window, cost);
    /* A long trial that lost little must still let the other rivals have their turn. */
    const uint64_t charge = max_u64(cost + chooser->warm_cost / 4, (now - chooser->switched) / 8);
    if (ranking_judge(ranking, plan, window, charge, now)) {
        row_record(row)->plan = plan;
        store_note_winner(row_main_path(row), plan);
        window_start(row, now, WINDOW_TICKS);
        return;
    }
    /* A plan that is this slow even when warm is also charged for all of its warm-up. */
    if (4 * window_rate(window) < ranking->rate)
        ranking_postpone(ranking, plan, TRIAL_SHARE * (chooser->warm_cost + cost), now);
    if (ranking->best == PLAN_PLAIN)
        pay_for_trial(chooser->warm_cost + cost, now);
    plan_switch(row, ranking->best);
}

static uint32_t allowed_plans(uint32_t row, bool polled) {
    const struct plan_request request = plan_request_for(row);
    uint32_t allowed = 0;
    for (uint32_t plan = 0; plan < PLAN_COUNT && !rows[row].chooser.forbidden; plan++)
        if (plans[plan]->may_try(&request) && !(polled && plan_favours_pollers(plan)))
            allowed |= 1U << plan;
    return allowed;
}

static bool is_polled(const struct chooser *chooser, uint64_t now) {
    return now < load_relaxed(&chooser->polled_until);
}

/* What was measured is worthless, so the ranking starts again. */
static void discard_ranking(uint32_t row) {
    struct chooser *chooser = &rows[row].chooser;
    chooser->ranking = (struct ranking){0};
    chooser->reason = chooser->mode == MODE_LOCK ? REASON_POLICY : REASON_NO_GAIN;
    plan_switch(row, PLAN_PLAIN);
}

/* The plan that won at the lock's site in an earlier run is the first to be tried. */
static enum plan next_rival(uint32_t row, uint64_t now) {
    const struct chooser *chooser = &rows[row].chooser;
    const uint32_t allowed = allowed_plans(row, is_polled(chooser, now));
    const enum plan rival = ranking_next(&chooser->ranking, allowed, now);
    if (rival == PLAN_PLAIN || chooser->ranking.best != PLAN_PLAIN || chooser->mode == MODE_LOCK)
        return rival;
    const enum plan guess =
        ranking_next(&chooser->ranking, allowed & 1U << store_guess(row_main_path(row)), now);
    return guess != PLAN_PLAIN ? guess : rival;
}

/* glibc's locks are unfair, so a thread can wait through many windows before it reports. */
static bool starves_a_thread(uint32_t row, uint64_t since) {
    const struct shm_segment *segment = process.segment;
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
    struct chooser *chooser = &rows[row].chooser;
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
    struct chooser *chooser = &rows[row].chooser;
    const enum plan best = chooser->ranking.best;
    ranking_follow(&chooser->ranking, window);
    const bool busy = best != PLAN_PLAIN || is_busy(row, window);
    if (chooser->watched > QUIET_TICKS) {
        if (!busy && load_relaxed(&row_shared(row)->members) == 0 && !mode_is_forced()) {
            contention_rest(row_key(row));
            return false;
        }
        chooser->watched /= 2;
        chooser->waiting /= 2;
        /* Sections of other locks have joined this one. It stays if they come back. */
        if (!busy) {
            plan_switch(row, PLAN_PLAIN);
            return true;
        }
    }
    const enum plan rival = busy && (best != PLAN_PLAIN || now >= load_relaxed(&next_trial))
                                ? next_rival(row, now)
                                : best;
    if (busy && chooser->reason == REASON_UNCONTENDED)
        chooser->reason = REASON_NO_GAIN;
    if (rival == best)
        window_start(row, now, WINDOW_TICKS);
    else
        plan_switch(row, rival);
    return true;
}

/* Translating takes a number of sections, however long they are. */
static uint64_t warm_allowance(const struct ranking *ranking) {
    const uint64_t section_ticks = (UINT64_C(1) << RATE_SHIFT) / max_u64(ranking->rate, 1);
    return max_u64(DEAREST_WARM, min_u64(WARM_SECTIONS * section_ticks, LONGEST_WARM));
}

/* Translation and marking counters are one-off costs, and are not held against a plan. */
static bool is_cold(uint32_t row, uint64_t now, const struct window *window) {
    const struct chooser *chooser = &rows[row].chooser;
    if (!plan_translates(chooser->running) ||
        now - chooser->switched > max_u64(LONGEST_WARM, 32 * window->ticks) ||
        chooser->warm_cost > warm_allowance(&chooser->ranking))
        return false;
    return load_relaxed(&process.segment->header.translations) != chooser->translations ||
           (uint64_t)(plan_warm_up_work(row) - chooser->progress) * LEARNING_SHARE >
               window->sections;
}

/* Ticks cost more under elision, so a rival's full windows have as few as the incumbent's. */
static void size_batch(struct chooser *chooser, const struct window *window) {
    const bool steady =
        load_relaxed(&chooser->deadline) - chooser->started >= WINDOW_TICKS && !chooser->warming;
    const uint64_t batch =
        window_rate(window) * (steady ? STEADY_BATCH_TICKS : SHORT_BATCH_TICKS) >> (RATE_SHIFT + 1);
    store_relaxed(&chooser->batch, (int16_t)min_u64(batch, LARGEST_BATCH));
}

bool auto_mode_step(uint32_t row, uint64_t now, const struct window *window) {
    struct chooser *chooser = &rows[row].chooser;
    if (is_polled(chooser, now) &&
        (plan_favours_pollers(chooser->running) || plan_favours_pollers(chooser->ranking.best))) {
        discard_ranking(row);
        return true;
    }
    /* A rival that is far behind may take long to finish even a few sections. */
    const bool crawls = chooser->running != chooser->ranking.best && window->sections != 0 &&
                        window->sections < FEWEST_SECTIONS &&
                        chooser->ranking.rate * window->ticks >> RATE_SHIFT > 4 * FEWEST_SECTIONS;
    if (window->sections < FEWEST_SECTIONS && window->ticks < LONGEST_WINDOW && !crawls) {
        store_relaxed(&chooser->deadline, now + WARM_TICKS);
        return true;
    }
    bool keep = true;
    const bool cold = is_cold(row, now, window);
    if ((chooser->warming && !crawls) || cold) {
        chooser->warm_cost += ranking_loss(&chooser->ranking, window);
        chooser->warming = cold;
        window_start(row, now,
                     chooser->warming                            ? WARM_TICKS
                     : chooser->running == chooser->ranking.best ? WINDOW_TICKS
                                                                 : GLANCE_TICKS);
    } else if (chooser->running != chooser->ranking.best) {
        judge_trial(row, now, window);
    } else {
        keep = step_incumbent(row, now, window);
    }
    size_batch(chooser, window);
    return keep;
}
