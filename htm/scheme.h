/* What to do at each point of a section that is elided in hardware: when to try again, when to
 * queue, and when to give up. The schemes are from Amir Levy, "Programming with Hardware Lock
 * Elision".
 *
 * This code only decides. Its driver, the shim or the simulator, carries out each action and asks
 * for the next:
 *
 *     action = htm_start(&attempt, &config);
 *     while (action != HTM_DONE)
 *         action = aborted ? htm_abort(&attempt, status) : htm_step(&attempt, answer);
 *
 * An abort can come at any time from HTM_BEGIN to HTM_COMMIT. Nothing that htm_abort() reads
 * changes in between, so it does not matter whether the attempt is rolled back with the rest.
 *
 * Why a section always ends: every abort uses up one of a bounded number of tries, and the last
 * resort is the main lock. The exception is HTM_PLAIN over a lock that can refuse a reissue, which
 * is as unfair as that lock. */
#pragma once

#include "htm/status.h"

enum htm_scheme {
    HTM_PLAIN,           /* as HLE: one attempt, then the acquiring instruction runs for real */
    HTM_RETRY,           /* waits for the lock to be free, and retries as the status advises */
    HTM_SCM,             /* aborted threads queue on an auxiliary lock, and try again from there */
    HTM_SLR_PESSIMISTIC, /* looks at the lock only before the commit; one attempt */
    HTM_SLR_OPTIMISTIC,  /* the same, with retries */
    HTM_SLR_SCM,         /* the same, from the auxiliary lock */
    HTM_SCHEME_COUNT,
};

struct htm_config {
    enum htm_scheme scheme;
    uint8_t retries;   /* after the first attempt */
    bool heeds_status; /* an abort that does not advise a retry gets none */
    bool hybrid;       /* a section that overflows runs in software */
    /* The auxiliary lock is released before the main lock is taken. A section of an unknown program
     * may wait for a thread that is queued on it. */
    bool brief;
};

/* Each comment ends with the answer for htm_step(), where one is needed. */
enum htm_action {
    HTM_APPROACH_MAIN, /* whatever the lock does before its acquiring instruction */
    HTM_AWAIT_MAIN,    /* wait until the lock is free: false if the driver has lost patience */
    HTM_BEGIN,         /* xbegin */
    HTM_TEST_MAIN,     /* read the lock inside the transaction: whether it is held */
    HTM_ABORT_BUSY,    /* xabort with HTM_CODE_BUSY, so htm_abort() comes next */
    HTM_RUN,           /* the section, in the transaction or under the lock */
    HTM_COMMIT,        /* xend */
    HTM_REISSUE_MAIN,  /* the acquiring instruction, for real: whether it led to the lock */
    HTM_TAKE_MAIN,
    HTM_RELEASE_MAIN,
    HTM_TAKE_AUX,
    HTM_RELEASE_AUX,
    HTM_SOFTWARE, /* the section, in software: false if it was undone and needs the lock */
    HTM_DONE,
};

/* How a section is running, or how it ended. */
enum htm_way { HTM_IN_HARDWARE, HTM_IN_SOFTWARE, HTM_ON_LOCK };

/* One section of one thread. */
struct htm_attempt {
    struct htm_config config;
    enum htm_action action; /* the last one given out */
    enum htm_action after_aux;
    enum htm_way way;
    uint32_t aborts;
    uint8_t retries; /* used so far */
    bool holds_aux;
    bool has_run; /* in this transaction */
};

/* The tuning of Levy's evaluation, and for HTM_RETRY that of Intel's optimisation manual. */
struct htm_config htm_config_for(enum htm_scheme scheme);

enum htm_action htm_start(struct htm_attempt *attempt, const struct htm_config *config);
enum htm_action htm_step(struct htm_attempt *attempt, bool answer);
enum htm_action htm_abort(struct htm_attempt *attempt, uint32_t status);

/* Whether a section can run while another thread holds the lock, and see its work half done. */
static inline bool htm_subscribes_late(enum htm_scheme scheme) {
    return scheme >= HTM_SLR_PESSIMISTIC;
}

static inline bool htm_uses_aux(enum htm_scheme scheme) {
    return scheme == HTM_SCM || scheme == HTM_SLR_SCM;
}
