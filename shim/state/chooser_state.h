/* What shim/chooser keeps for each lock. */
#pragma once

#include "shm/segment.h"

struct rival {
    uint64_t last;  /* when its last trial ended */
    uint64_t pause; /* how long after that the next may start */
    uint64_t cost;  /* the time that the last one lost */
    bool promising; /* it won narrowly, and must win again */
};

/* All zeros is a ranking that PLAN_PLAIN leads. */
struct ranking {
    enum plan best;
    uint64_t rate;         /* the incumbent's */
    uint64_t settled_rate; /* the same, when the rivals were last brought forward */
    struct rival rivals[PLAN_COUNT];
};

struct chooser {
    alignas(SHM_LINE) _Atomic uint64_t deadline; /* of the present window */
    _Atomic uint64_t users; /* as shm_lock.members, for threads that have a tally */
    _Atomic int16_t batch;  /* sections that a thread runs between two ticks */
    _Atomic bool has_readers;
    _Atomic uint64_t
        polled_until; /* while the lock counts as polled: see shim/state/poll_detector.h */

    _Atomic uint64_t adds_under; /* the lock, once one of its sections has failed at an add */

    alignas(SHM_LINE) _Atomic uint64_t waited;
    struct ranking ranking;
    enum mode mode; /* as policy has it for this lock */
    enum mode site_mode;
    enum engine engine;
    enum engine site_engine;
    enum safety safety;
    bool forbidden;
    enum plan running;
    bool warming;
    enum reason reason;    /* why the best plan is not to elide */
    enum reason blacklist; /* why no translated section gets through, or REASON_NONE */
    uint64_t switched;
    uint64_t started;
    uint64_t translations;
    uint32_t progress;
    uint64_t warm_cost; /* the time that the running trial lost while it warmed up, */
    uint64_t cost;      /* and since */
    uint64_t watched;   /* recent time on the plain lock, */
    uint64_t waiting;   /* and how much of it threads have waited */
    uint64_t failures;  /* sections in a row that could not be elided */
    uint64_t counters[COUNTER_ABORT];
};
