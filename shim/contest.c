#include "shim/contest.h"

#define FIRST_PAUSE MILLISECONDS(6)
#define LONGEST_TRIAL MILLISECONDS(100)
#define LEAST_ALLOWANCE MILLISECONDS(1)
#define LONGEST_PAUSE MILLISECONDS(2000)

/* A plan that elides next to nothing is just another way of spinning, and scores nothing. */
static uint64_t useful_rate(enum plan plan, const struct window *window) {
    return plan_elides(plan) && window->elided * 8 < window->sections ? 0 : window_rate(window);
}

/* Of two plans that are about as fast, the simpler one wins. Backing off must be clearly faster,
 * because it keeps threads waiting for a lock that is often free. */
static uint64_t score(enum plan plan, uint64_t rate) {
    static const uint8_t weights[PLAN_COUNT] = {
        [PLAN_PLAIN] = 108,   [PLAN_SPIN] = 103,   [PLAN_BACKOFF] = 90, [PLAN_READERS] = 104,
        [PLAN_SHARED] = 100,  [PLAN_MIXED] = 100,  [PLAN_STM] = 100,    [PLAN_COUNTING] = 99,
        [PLAN_COARSE] = 100,  [PLAN_STRIPED] = 98, [PLAN_OREC] = 98,    [PLAN_HTM] = 100,
        [PLAN_EMITTED] = 100,
    };
    return rate * weights[plan];
}

/* Interrupting elision costs more than a trial shows, because the caches must warm up again. */
static uint64_t reluctance(const struct contest *contest) {
    return plan_elides(contest->best) ? 4 : 1;
}

/* The speed of elision swings with the state of the caches, so only a deep fall is news. */
static bool load_has_changed(const struct contest *contest) {
    if (plan_elides(contest->best))
        return 2 * contest->rate < contest->settled_rate;
    return 2 * contest->rate >= 3 * contest->settled_rate ||
           3 * contest->rate <= 2 * contest->settled_rate;
}

void contest_follow(struct contest *contest, const struct window *window) {
    const uint64_t rate = useful_rate(contest->best, window);
    const uint64_t old = contest->rate != 0 ? contest->rate : rate;
    /* A slow window is more often a lost CPU than a slower plan. But the plain lock also has fast
     * ones, while all threads but one sleep. */
    contest->rate =
        rate > old && contest->best != PLAN_PLAIN ? (old + 3 * rate) / 4 : (3 * old + rate) / 4;
    if (plan_elides(contest->best))
        contest->settled_rate =
            max_u64(contest->settled_rate, (contest->settled_rate * 15 + contest->rate) / 16);
    if (!load_has_changed(contest))
        return;
    contest->settled_rate = contest->rate;
    for (uint32_t plan = 0; plan < PLAN_COUNT; plan++) {
        struct rival *rival = &contest->rivals[plan];
        rival->pause =
            min_u64(rival->pause, reluctance(contest) * max_u64(50 * rival->cost, FIRST_PAUSE));
    }
}

enum plan contest_next(const struct contest *contest, uint32_t allowed, uint64_t now) {
    static const uint8_t order[] = {
        PLAN_READERS, PLAN_HTM, PLAN_BACKOFF, PLAN_SHARED, PLAN_COUNTING, PLAN_COARSE, PLAN_MIXED,
        PLAN_SPIN,    PLAN_STM, PLAN_STRIPED, PLAN_OREC,   PLAN_EMITTED,  PLAN_PLAIN};
    for (size_t i = 0; i < LENGTH(order); i++) {
        const struct rival *rival = &contest->rivals[order[i]];
        if (order[i] != contest->best && (allowed >> order[i] & 1) != 0 &&
            now - rival->last >= rival->pause)
            return order[i];
    }
    return contest->best;
}

bool contest_is_hopeless(const struct contest *contest, enum plan plan,
                         const struct window *window) {
    return 3 * score(plan, useful_rate(plan, window)) <= 2 * score(contest->best, contest->rate);
}

uint64_t contest_loss(const struct contest *contest, const struct window *window) {
    const uint64_t rate = window_rate(window);
    return rate < contest->rate ? window->ticks / 64 * (64 - 64 * rate / contest->rate) : 0;
}

static bool wins_clearly(const struct contest *contest, enum plan plan,
                         const struct window *window) {
    return 3 * score(plan, useful_rate(plan, window)) >= 4 * score(contest->best, contest->rate);
}

/* Threads that have been queueing start with cold caches, perhaps on one CPU, and can take many
 * windows to show what running side by side is worth. Waiting for that is cheap if little is lost.
 */
bool contest_needs_time(const struct contest *contest, enum plan plan, const struct window *window,
                        uint64_t cost, uint64_t length) {
    const uint64_t allowance = max_u64(contest->rivals[plan].pause / 64, LEAST_ALLOWANCE);
    return !plan_elides(contest->best) && 4 * window->elided >= 3 * window->sections &&
           2 * window_rate(window) > contest->rate && !wins_clearly(contest, plan, window) &&
           cost < allowance && length < LONGEST_TRIAL;
}

void contest_defer(struct contest *contest, enum plan plan, uint64_t cost, uint64_t now) {
    struct rival *rival = &contest->rivals[plan];
    const uint64_t pause = min_u64(4 * rival->pause, max_u64(LONGEST_PAUSE, 200 * cost));
    *rival = (struct rival){
        .last = now,
        .pause = max_u64(pause, reluctance(contest) *
                                    max_u64(10 * cost, reluctance(contest) * FIRST_PAUSE)),
        .cost = cost};
}

void contest_postpone(struct contest *contest, enum plan plan, uint64_t pause, uint64_t now) {
    struct rival *rival = &contest->rivals[plan];
    rival->last = now;
    rival->pause = max_u64(rival->pause, pause);
}

bool contest_judge(struct contest *contest, enum plan plan, const struct window *window,
                   uint64_t cost, uint64_t now) {
    struct rival *rival = &contest->rivals[plan];
    if (score(plan, useful_rate(plan, window)) <= score(contest->best, contest->rate)) {
        contest_defer(contest, plan, cost, now);
        return false;
    }
    if (!rival->promising && !wins_clearly(contest, plan, window)) {
        rival->promising = true;
        return false;
    }
    contest->rivals[contest->best].pause = 0;
    contest_defer(contest, contest->best, 0, now);
    *rival = (struct rival){0};
    contest->best = plan;
    contest->rate = contest->settled_rate = window_rate(window);
    return true;
}
