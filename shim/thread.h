/* The threads that can speculate: the one that started the first thread, and those started through
 * the shim while a slot was free. Any other takes real locks. */
#pragma once

#include "shim/calls.h"
#include "shim/door.h"
#include "shim/forecast.h"
#include "shim/polling.h"
#include "shim/shortcut.h"
#include "stm/presence.h"
#include "stm/section.h"

#include <signal.h>

/* One lock of the running section. Its index is also that of its word in the slot. */
struct joined {
    struct call call;
    uint32_t depth;
    bool has_read;              /* in place: something shared has been read under it */
    const uint64_t *log_start;  /* where the log stood when it was last taken, */
    const uint64_t *log_joined; /* and when it was first */
};

/* The running section, as the lock functions see it. */
struct attempt {
    struct joined locks[SHM_SECTION_WORDS];
    uint32_t lock_count;
    uint32_t open_count; /* lock calls not yet matched by an unlock */
    uint32_t row;
    uint32_t acquired; /* bit n: the commit holds lock n for real */
    uint16_t *counter; /* where the section has already been counted as complete */
    struct path *path;
    struct shortcut *shortcut; /* by which it began, or null */
    union shm_control control;
    uint64_t sequence;
    const struct audience *audience; /* if not null, this is a rehearsal */
    uint32_t runs;                   /* how often it has started over */
    bool checked;
    bool parked;
    bool clean_start;        /* sandboxed: `sequence` was read, and then the lock was vacant */
    bool express;            /* see shim/express.h */
    bool grabbed;            /* the commit holds the word of its first lock */
    bool committing;         /* sandboxed: holders wait for it */
    bool faulted;            /* sandboxed: it is being validated after a fault */
    uint8_t tries;           /* attempts that have conflicted */
    volatile bool committed; /* past the point of no return */
};

/* A signal that is waiting for the section to end. */
struct postponed {
    bool masked;
    uint64_t mask;   /* the program's own */
    siginfo_t first; /* if si_signo is not 0: delivered ahead of the rest of its queue */
};

/* See shim/races.h. */
struct race {
    uint64_t address;
    uint64_t pc;
};

/* Whether the thread's signal mask lets a fault be caught. */
enum fault_mask { FAULTS_DOUBTED, FAULTS_OPEN, FAULTS_BLOCKED };

struct thread {
    struct shortcut shortcuts[SHORTCUT_COUNT];
    struct shortcut *taken; /* if not null, stands in for the attempt: see shortcut_unfold() */
    alignas(SHM_LINE) struct section section;
    alignas(SHM_LINE) struct attempt attempt;
    struct shm_tally *tallies;
    uint64_t member;
    uint64_t serial;
    int32_t id;
    uint32_t slot;
    bool sample_due;
    bool has_queued; /* the lock call that is beginning has waited for a holder once */
    uint8_t counter_reads;
    volatile enum fault_mask fault_mask;
    int16_t least_batch;
    uint64_t last_tick;
    struct poll_watch poll_watch;
    int16_t poll_countdown;          /* of the watched row, while that awaits a second call */
    uint32_t waited[SHM_LOCKS];      /* ticks since the tally was last flushed */
    uint8_t until_sample[SHM_LOCKS]; /* sections before the next may be a sample */
    struct forecast forecasts[PATHS][WAY_COUNT];
    struct postponed postponed;
    struct race race;

    void *(*start)(void *);
    void *argument;
    uint64_t stack_size;
    uint64_t first_frame; /* thread-local data may lie above it */
};

static inline struct thread *thread_self(void) {
    return (struct thread *)((uint64_t)cursor.section - offsetof(struct thread, section));
}

/* Makes room for the threads, and registers the caller. */
bool threads_init(void);

/* Null if the caller has no record, or has only its parent process's. */
struct thread *thread_self_checked(void);

/* If the address is on the stack or in the thread-local data of a thread other than `except` that
 * was thought to keep them private, corrects that and returns true. `except`, if not null, is the
 * thread whose running section made the access. */
bool threads_share_stack(uint64_t address, const struct thread *except);

/* Drops the caller's record without touching it. */
void threads_forget_self(void);

/* From now on the caller takes real locks. */
void threads_excuse(enum reason reason);

/* Why the caller, which is in PHASE_UNKNOWN, takes real locks. */
enum reason threads_why_excused(void);
