/* What the shim keeps for each thread that can speculate. */
#pragma once

#include "shim/locks/lock_type.h"
#include "shim/state/cached_call.h"
#include "shim/state/poll_detector.h"

#include <signal.h>

enum { ENGINE_STATE_BYTES = 16 };

/* One lock of the running section. Its index is also that of its word in the slot. */
struct joined {
    struct call call;
    uint32_t depth;
    bool has_read;              /* in place: something shared has been read under it */
    const uint64_t *log_start;  /* where the log stood when it was last taken, */
    const uint64_t *log_joined; /* and when it was first */
    const uint64_t *writes_end; /* where the write buffer stood at its last unlock, */
    uint64_t unlocked_at;       /* and attempt.unlocks then */
};

/* The running section, as the lock functions see it. */
struct attempt {
    struct joined locks[SHM_SECTION_WORDS];
    uint64_t unlocks; /* only ever rises */
    uint32_t lock_count;
    uint32_t open_count; /* lock calls not yet matched by an unlock */
    uint32_t row;
    uint32_t acquired; /* bit n: the commit holds lock n for real */
    uint32_t marked;   /* bit n: it has tried to, as shim/wait/tentative.h describes */
    bool holds_word;   /* it holds the first by its futex word alone */
    uint16_t *counter; /* where the section has already been counted as complete */
    struct path *path;
    struct cached_call *cached; /* by which it began, or null */
    union shm_control control;
    const struct plan_ops *engine; /* that runs it: as a rule the lock's plan */
    alignas(8) uint8_t engine_state[ENGINE_STATE_BYTES];

    const struct observer *observer; /* if not null, this is a dry run */
    uint8_t tries;                   /* how often it has started over */
    bool checked;                    /* the safety is not `fast` */
    bool faulted;                    /* it is being validated after a fault */
    volatile bool committed;         /* past the point of no return */
};

/* The running engine's own fields, as a struct that only it knows. It sets them as it begins. */
#define ENGINE_STATE(attempt, type)               \
    ((type *)((uint64_t)(attempt)->engine_state + \
              0 * sizeof(char[sizeof(type) <= ENGINE_STATE_BYTES ? 1 : -1])))

typedef void signal_handler(int, siginfo_t *, void *);

struct postponed_signal {
    siginfo_t info;
    signal_handler *handler;
    uint64_t blocks; /* the signals that are blocked as well while the handler runs */
    bool wants_signal_stack;
};

/* Signals that are waiting for the section to end. See shim/section/postponed_signals.h. */
struct postponed {
    volatile uint32_t count;
    uint32_t room;                 /* in `many` */
    uint64_t mask;                 /* the kernel's, before the first of them arrived */
    struct postponed_signal *many; /* if not null, a mapping that is used in place of `few` */
    struct postponed_signal few[2];
};

/* See shim/section/race_report.h. */
struct race {
    uint64_t address;
    uint64_t pc;
};

/* Whether the thread's signal mask lets a fault be caught. */
enum fault_mask { FAULTS_DOUBTED, FAULTS_OPEN, FAULTS_BLOCKED };

struct thread {
    struct cached_call call_cache[CACHED_COUNT];
    /* If not null, this stands in for the attempt: see call_cache_fill_attempt(). */
    struct cached_call *taken;
    uint64_t serial; /* of its latest logged section, at its place in a word of the slot */
    volatile enum fault_mask fault_mask;
    alignas(SHM_LINE) struct section section;
    alignas(SHM_LINE) struct attempt attempt;
    struct shm_tally *tallies;
    uint64_t member;
    int32_t id;
    uint32_t slot;
    bool has_queued; /* the lock call that is beginning has waited for a holder once */
    int16_t least_batch;
    uint64_t last_tick;
    struct poll_watch poll_watch;
    uint32_t waited[SHM_LOCKS]; /* ticks since the tally was last flushed */
    struct predictor predictors[PATHS][STYLE_COUNT];
    struct postponed postponed;
    struct race race;

    void *(*start)(void *);
    void *argument;
    uint64_t stack_size;
    uint64_t first_frame; /* thread-local data may lie above it */
};

static inline enum style section_style(const struct section *section) {
    return !section->logged ? STYLE_IN_PLACE : section->may_write ? STYLE_LOGGED : STYLE_READING;
}

static inline struct thread *thread_self(void) {
    return (struct thread *)((uint64_t)cursor.section - offsetof(struct thread, section));
}
