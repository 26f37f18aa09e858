/* Runs a litmus test. Each role is a thread and each round has fresh variables. The threads meet at
 * a barrier once a batch. Within a batch they wait only briefly for each other, so rounds overlap
 * where there are cores for it and nobody spins for a thread that is not running.
 *
 * Figure numbers are those of Amitabha Roy, "Software lock elision for x86 machine code". */
#pragma once

#include "hazard.h"

enum { ROLES = 4, BATCH = 1024, PATIENCE = 300 };

struct cell {
    volatile long x, y;
    volatile long *volatile pointer;
    char gap[40];
    volatile long z, w;
    long seen[4];
    /* Set once a batch. Roles that need an answer from each other wait for it only then. */
    bool meeting;
} __attribute__((aligned(64)));

struct litmus {
    void (*prepare)(struct cell *cell); /* optional; a cell starts as zeros */
    void (*roles[ROLES])(struct cell *cell);
    bool (*allowed)(const struct cell *cell);
};

static pthread_mutex_t lock_a = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t lock_b __attribute__((unused)) = PTHREAD_MUTEX_INITIALIZER;

static struct litmus litmus;
static struct cell cells[BATCH];
static volatile long litmus_anchor;
static struct { long round; } __attribute__((aligned(64))) litmus_progress[ROLES];

/* The load keeps a section that only stores from counting as empty. */
static inline __attribute__((always_inline)) void enter(pthread_mutex_t *mutex) {
    OK(pthread_mutex_lock(mutex));
    CHECK(litmus_anchor == 0);
    jitter();
}

static inline __attribute__((always_inline)) void leave(pthread_mutex_t *mutex) {
    jitter();
    OK(pthread_mutex_unlock(mutex));
}

static inline void litmus_prepare(void) {
    memset(cells, 0, sizeof cells);
    cells[BATCH / 2].meeting = true;
    for (int i = 0; litmus.prepare && i < BATCH; i++)
        litmus.prepare(&cells[i]);
}

static inline void litmus_judge(long first_round) {
    for (int i = 0; i < BATCH; i++) {
        const struct cell *c = &cells[i];
        if (litmus.allowed(c))
            continue;
        dprintf(STDERR_FILENO, "round %ld: x=%ld y=%ld z=%ld w=%ld seen=%ld,%ld,%ld,%ld\n",
                first_round + i, c->x, c->y, c->z, c->w, c->seen[0], c->seen[1], c->seen[2],
                c->seen[3]);
        check_failed(__FILE__, __LINE__, "the outcome is allowed");
    }
}

static inline void litmus_keep_pace(int id, long round) {
    STORE(litmus_progress[id].round, round);
    int patience = PATIENCE;
    for (int other = 0; other < team.size; other++)
        while (patience > 0 && LOAD(litmus_progress[other].round) < round)
            patience--;
}

static inline void litmus_member(int id) {
    for (long first = 0; first < rounds; first += BATCH) {
        if (id == 0)
            litmus_prepare();
        team_sync();
        for (int i = 0; i < BATCH; i++) {
            litmus_keep_pace(id, first + i);
            delay(random_below(128));
            litmus.roles[id](&cells[i]);
        }
        team_sync();
        if (id == 0)
            litmus_judge(first);
    }
}

static inline void litmus_run(struct litmus test) {
    int size = 0;
    while (size < ROLES && test.roles[size])
        size++;
    litmus = test;
    team_run(size, litmus_member);
}
