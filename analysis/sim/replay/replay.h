/* One run of a trace under one scheme: what the models of the schemes have in common. */
#pragma once

#include "analysis/sim/machine/ticket_lock.h"
#include "analysis/sim/replay/glibc.h"
#include "analysis/sim/replay/scheme.h"
#include "analysis/sim/trace/trace.h"
#include "htm/lock.h"
#include "htm/scheme.h"
#include "shim/state/abort_predictor.h"
#include "shm/plan.h"

struct worker;

/* A scheme, and the variant of its model that it is. */
struct model {
    struct sim_scheme about;
    /* Runs a section to its end. Returns whether it did so without holding its locks. */
    bool (*section)(struct worker *worker, const struct traced *section);
    enum plan plan;
    bool chooses;  /* its plan is the way of taking the real lock that wins a trial */
    bool unqueued; /* it has no writer queue or back-off, to show their worth */
    enum htm_lock_kind lock;
    enum htm_scheme scheme;
};

/* What memory sees, for checking a model. Stores that are buffered come when they are made. */
enum event { EVENT_LOAD, EVENT_STORE, EVENT_UNDO, EVENT_FINISH };

struct observer {
    /* The touch is null unless it is a load or store. */
    void (*see)(void *context, enum event event, uint32_t core, const struct traced *section,
                const struct touch *touch);
    void *context;
};

struct conditions {
    uint32_t cores;
    ticks transfer;
    uint64_t seed;
    uint64_t sections; /* the trace is repeated or cut to this many */
    const struct observer *observer;
};

struct outcome {
    ticks elapsed;
    uint64_t sections;
    uint64_t speculative;
    uint64_t aborts[SIM_ABORT_COUNT];
};

/* Returns false if the model left a core waiting for ever, which is a bug in it. */
bool replay_run(const struct trace *trace, const struct model *model,
                const struct conditions *conditions, struct outcome *outcome);

struct data_line {
    uint32_t stamps[LINE_WORDS]; /* the number of the last store to each word */
    struct line line;
};

enum { WRITER_QUEUE_SLOTS = 32 };

/* The state of schemes/writer_queue.h. All zeros is an empty queue. */
struct writer_queue {
    struct cell cell; /* holds the next two */
    uint64_t drawn;
    ticks ended;
    uint64_t called[WRITER_QUEUE_SLOTS]; /* each on a line of its own */
    struct queue waiting;
};

/* A lock and its row, as in struct shm_lock. */
struct row {
    struct glibc_lock real;
    struct cell commits; /* holds the next two */
    uint32_t sequence;
    uint32_t parked;
    struct cell gate; /* holds the next four */
    uint64_t members; /* a bit for each core that has been announced, modulo 64 */
    bool shut;
    bool drained;
    uint32_t openings;
    uint64_t users; /* likewise, for each that has come to the lock at all */
    struct writer_queue writers;
    bool untracked; /* the shim's table has no room for it */
    bool elidable;
    bool has_readers;
    uint32_t sole_core;         /* 1 + the only core to have run sandboxed, or UINT32_MAX */
    struct ticket_lock tickets; /* its cell also holds `drawn` */
    uint64_t drawn;
};

struct worker {
    struct core *core;
    struct replay *replay;
    const struct traced *section;
    struct row *rows[MOST_LOCKS]; /* of the section's locks */
    enum lock_mode kinds[MOST_LOCKS];
    bool suspends;    /* a context switch moves its transaction to memory */
    bool in_software; /* its transaction marks lines, but needs no hardware */

    struct cell slot; /* holds `named` */
    const struct row *named[MOST_LOCKS];
    uint32_t taken; /* a bit for each real lock that its commit holds */
    uint32_t epoch;
    struct predictor *predictors; /* by path */
    uint32_t *seen;               /* by touch: how many stores had been made when it loaded */
};

struct replay {
    struct machine machine;
    const struct trace *trace;
    const struct model *model;
    const struct observer *observer;
    struct outcome outcome;
    uint64_t dealt;
    uint64_t wanted;
    uint32_t store_count;
    struct data_line *lines;
    struct row *rows; /* the trace's locks, and then one for each core */
    size_t row_count;
    void *extra; /* one allocation, which the model makes when it first needs it */
    struct worker workers[SIM_MAX_CORES];
};

static inline void observe(const struct worker *worker, enum event event,
                           const struct touch *touch) {
    const struct observer *observer = worker->replay->observer;
    if (observer != NULL)
        observer->see(observer->context, event, worker->core->id, worker->section, touch);
}

static inline void count_abort(struct worker *worker, enum sim_abort cause) {
    worker->replay->outcome.aborts[cause]++;
    observe(worker, EVENT_UNDO, NULL);
}
