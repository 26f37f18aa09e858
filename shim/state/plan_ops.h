/* The functions of a plan (shm/plan.h). The rest of the shim reaches the engines only through
 * these. Any may be null where the plan has nothing to do. */
#pragma once

#include "pic/pic.h"
#include "shim/locks/lock_type.h"
#include "shim/state/cached_call.h"
#include "stm/section.h"

struct thread;

/* What a plan knows of a lock when it says whether it would serve it. */
struct plan_request {
    enum mode mode; /* these three as policy has them for the lock */
    enum engine engine;
    enum safety safety;
    enum lock_kind kind;
    enum plan incumbent;
    bool has_readers; /* that could run natively */
    bool has_adds;    /* a section has failed at an add to shared memory */
};

/* A section that has been undone. */
struct aborted {
    enum reason reason;
    bool was_logged;
    bool outgrew_logs; /* and they have been enlarged */
};

/* Returns once the section is valid and, if it `writes`, nobody else can run on what it is about to
 * store. Otherwise it aborts the section. */
typedef void commit_function(struct thread *thread, const struct exemptions *locks, bool writes);

struct plan_ops {
    /* Whether the chooser may give it a trial; and whether it is the plan that a forced mode asks
     * for. If several say so, the first in the list runs. */
    bool (*may_try)(const struct plan_request *request);
    bool (*is_forced)(const struct plan_request *request);

    /* On a quiesced row. `prepare` returns false if the plan cannot run. `dismiss` gives back what
     * that took, when the plan is unlikely to run again soon. */
    bool (*prepare)(uint32_t row);
    void (*dismiss)(uint32_t row);

    /* A count of one-off work, such as learning. Windows in which it rises fast are not judged. */
    uint32_t (*warm_up_work)(uint32_t row);

    /* Tries for a held lock for a while, before the caller sleeps on it. */
    bool (*wait)(const struct call *call);

    /* Starts the section of the thread's attempt, or finishes its lock call on the real lock. The
     * second is for a call with a cached decision, and returns no code if that will not do. */
    struct resume (*begin)(struct thread *thread);
    struct resume (*begin_cached)(struct thread *thread, struct cached_call *cached);

    /* For a logged section. `confirm`, if it is sandboxed, aborts it unless all that it has read
     * held at one moment. `hold`, if it is announced, is commit_hold(). `release` gives up what
     * `commit` took, other than real locks. `finish` comes after that, and only if the section has
     * committed. */
    void (*confirm)(struct thread *thread);
    void (*hold)(struct thread *thread, const struct exemptions *locks);
    commit_function *commit;
    void (*release)(struct thread *thread);
    void (*finish)(struct thread *thread);

    /* Starts the section again, or finishes its lock call on the real lock. */
    struct resume (*retry)(struct thread *thread, struct aborted aborted);
};

#define PLAN_DECLARE(name, number, key, ...) extern const struct plan_ops plan_##key HIDDEN;
PLAN_LIST(PLAN_DECLARE)
#undef PLAN_DECLARE

extern const struct plan_ops *const plans[PLAN_COUNT] HIDDEN;

/* Whether `auto` may try the plan that `--engine` knows by this name. */
static inline bool request_allows_engine(const struct plan_request *request, enum engine engine) {
    return request->mode == MODE_AUTO &&
           (request->engine == ENGINE_AUTO || request->engine == engine);
}

static inline bool request_forces_engine(const struct plan_request *request, enum engine engine) {
    return request->mode == MODE_STM && request->engine == engine;
}

/* A section under a read lock could not change the marks of stm/marks.h, and strict safety keeps
 * every store under the real lock. */
static inline bool request_allows_adds(const struct plan_request *request) {
    return request->kind != KIND_RWLOCK && request->safety != SAFETY_STRICT;
}

/* Whether `--mode stm` has to pick the engine itself. */
static inline bool request_forces_any_engine(const struct plan_request *request) {
    return request_forces_engine(request, ENGINE_AUTO) ||
           (request_forces_engine(request, ENGINE_COUNTING) && !request_allows_adds(request));
}
