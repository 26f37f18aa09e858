#include "shim/chooser/ranking.h"

#define FIRST_PAUSE MILLISECONDS(6)
#define LONGEST_TRIAL MILLISECONDS(100)
#define LEAST_ALLOWANCE MILLISECONDS(1)
#define LONGEST_PAUSE MILLISECONDS(2000)

/* A plan that elides next to nothing is just another way of spinning, and scores nothing. */
static uint64_t useful_rate(enum plan plan, const struct window *window) {
    return plan_elides(plan) && window->elided * 8 < window->sections ? 0 : window_rate(window);
}

#define PLAN_NUMBER(name, number, ...) number,
const uint8_t plan_order[PLAN_COUNT] = {PLAN_LIST(PLAN_NUMBER)};

static uint64_t score(enum plan plan, uint64_t rate) {
#define PLAN_WEIGHT(name, number, key, weight, traits) [number] = (weight),
    static const uint8_t weights[PLAN_COUNT] = {PLAN_LIST(PLAN_WEIGHT)};
    return rate * weights[plan];
}

/* Interrupting elision costs more than a trial shows, because the caches must warm up again. */
static uint64_t reluctance(const struct ranking *ranking) {
    return plan_elides(ranking->best) ? 4 : 1;
}

/* The speed of elision swings with the state of the caches, so only a deep fall is news. */
static bool load_has_changed(const struct ranking *ranking) {
    if (plan_elides(ranking->best))
        return 2 * ranking->rate < ranking->settled_rate;
    return 2 * ranking->rate >= 3 * ranking->settled_rate ||
           3 * ranking->rate <= 2 * ranking->settled_rate;
}

void ranking_follow(struct ranking *ranking, const struct window *window) {
    const uint64_t rate = useful_rate(ranking->best, window);
    const uint64_t old = ranking->rate != 0 ? ranking->rate : rate;
    /* A slow window is more often a lost CPU than a slower plan. But the plain lock also has fast
     * ones, while all threads but one sleep. */
    ranking->rate =
        rate > old && ranking->best != PLAN_PLAIN ? (old + 3 * rate) / 4 : (3 * old + rate) / 4;
    if (plan_elides(ranking->best))
        ranking->settled_rate =
            max_u64(ranking->settled_rate, (ranking->settled_rate * 15 + ranking->rate) / 16);
    if (!load_has_changed(ranking))
        return;
    ranking->settled_rate = ranking->rate;
    for (uint32_t plan = 0; plan < PLAN_COUNT; plan++) {
        struct rival *rival = &ranking->rivals[plan];
        rival->pause =
            min_u64(rival->pause, reluctance(ranking) * max_u64(50 * rival->cost, FIRST_PAUSE));
    }
}

enum plan ranking_next(const struct ranking *ranking, uint32_t allowed, uint64_t now) {
    for (size_t i = 0; i < LENGTH(plan_order); i++) {
        const struct rival *rival = &ranking->rivals[plan_order[i]];
        if (plan_order[i] != ranking->best && (allowed >> plan_order[i] & 1) != 0 &&
            now - rival->last >= rival->pause)
            return plan_order[i];
    }
    return ranking->best;
}

bool ranking_is_hopeless(const struct ranking *ranking, enum plan plan,
                         const struct window *window) {
    return 3 * score(plan, useful_rate(plan, window)) <= 2 * score(ranking->best, ranking->rate);
}

uint64_t ranking_loss(const struct ranking *ranking, const struct window *window) {
    const uint64_t rate = window_rate(window);
    return rate < ranking->rate ? window->ticks / 64 * (64 - 64 * rate / ranking->rate) : 0;
}

static bool wins_clearly(const struct ranking *ranking, enum plan plan,
                         const struct window *window) {
    return 3 * score(plan, useful_rate(plan, window)) >= 4 * score(ranking->best, ranking->rate);
}

/* Threads that have been queueing start with cold caches, perhaps on one CPU, and can take many
 * windows to show what running side by side is worth. Waiting for that is cheap if little
 * is lost. */
bool ranking_needs_time(const struct ranking *ranking, enum plan plan, const struct window *window,
                        uint64_t cost, uint64_t length) {
    const uint64_t allowance = max_u64(ranking->rivals[plan].pause / 64, LEAST_ALLOWANCE);
    return !plan_elides(ranking->best) && 4 * window->elided >= 3 * window->sections &&
           2 * window_rate(window) > ranking->rate && !wins_clearly(ranking, plan, window) &&
           cost < allowance && length < LONGEST_TRIAL;
}

void ranking_defer(struct ranking *ranking, enum plan plan, uint64_t cost, uint64_t now) {
    struct rival *rival = &ranking->rivals[plan];
    const uint64_t pause = min_u64(4 * rival->pause, max_u64(LONGEST_PAUSE, 200 * cost));
    *rival = (struct rival){
        .last = now,
        .pause = max_u64(pause, reluctance(ranking) *
                                    max_u64(10 * cost, reluctance(ranking) * FIRST_PAUSE)),
        .cost = cost};
}

void ranking_postpone(struct ranking *ranking, enum plan plan, uint64_t pause, uint64_t now) {
    struct rival *rival = &ranking->rivals[plan];
    rival->last = now;
    rival->pause = max_u64(rival->pause, pause);
}

bool ranking_judge(struct ranking *ranking, enum plan plan, const struct window *window,
                   uint64_t cost, uint64_t now) {
    struct rival *rival = &ranking->rivals[plan];
    if (score(plan, useful_rate(plan, window)) <= score(ranking->best, ranking->rate)) {
        ranking_defer(ranking, plan, cost, now);
        return false;
    }
    if (!rival->promising && !wins_clearly(ranking, plan, window)) {
        rival->promising = true;
        return false;
    }
    ranking->rivals[ranking->best].pause = 0;
    ranking_defer(ranking, ranking->best, 0, now);
    *rival = (struct rival){0};
    ranking->best = plan;
    ranking->rate = ranking->settled_rate = window_rate(window);
    return true;
}
