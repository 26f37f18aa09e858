/* What a generated program gives the runtime, and the few helpers that its sections call. */
#pragma once

#include <errno.h>
#include <pthread.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <threads.h>

/* model.py and bodies.py keep within these. */
enum {
    MAX_THREADS = 4,
    MAX_LOCKS = 3,
    MAX_ACCOUNTS = 9,
    MAX_VISITS = 2,
    ACCOUNT_BYTES = 192,
    NODE_WORDS = 6,
    TABLE_WORDS = 64,
    CACHE_LINE = 64,
};

/* Data. */

struct node {
    uint64_t words[NODE_WORDS];
};

/* Only touched under its lock. Each section that writes adds one to the version. Sections that do
 * not write may add to the counters, and never read them. */
struct account {
    uint32_t version;
    union {
        uint8_t u8[ACCOUNT_BYTES];
        uint16_t u16[ACCOUNT_BYTES / 2];
        uint32_t u32[ACCOUNT_BYTES / 4];
        uint64_t u64[ACCOUNT_BYTES / 8];
    };
    struct node *node;
    alignas(CACHE_LINE) uint64_t hits;
    _Atomic uint64_t references;
};

/* Replaced outside the lock, and read inside it. Both ends hold its generation until it is
 * retired. */
struct block {
    volatile uint32_t head;
    char gap[CACHE_LINE];
    volatile uint32_t tail;
};

/* A local of a function that returns with the lock held, which other threads reach meanwhile. The
 * credit and the debit differ only inside a section. */
struct loan {
    volatile uint32_t credit;
    char gap[CACHE_LINE];
    volatile uint32_t debit;
    uint32_t gifts;
};

struct lock {
    union {
        pthread_mutex_t mutex;
        pthread_rwlock_t rwlock;
        pthread_spinlock_t spinlock;
        mtx_t mtx;
    };
    alignas(CACHE_LINE) struct block *_Atomic published;
    alignas(CACHE_LINE) struct loan *loans[MAX_THREADS];
};

/* One run of a section. */

/* The work on one account. A section with an inner lock makes two visits. */
struct visit {
    struct lock *lock;
    struct account *account;
    uint32_t key;
    uint32_t steps; /* of each delay */
    bool writes;
};

struct reading {
    uint32_t version;
    uint32_t digest;       /* of everything that was loaded */
    struct node *unlinked; /* for the caller to overwrite and free */
};

/* A section notes what it saw and leaves the judging to its caller. A check that failed inside it
 * would take a new branch, which may restart the section and lose the evidence. */
struct outcome {
    struct reading readings[MAX_VISITS];
    bool refused[MAX_VISITS];
    uint32_t head, tail; /* of the published block, or 0 */
    uint32_t imbalance;  /* of the neighbour's loan */
    uint32_t given;      /* gifts to it */
};

struct call {
    struct visit visits[MAX_VISITS];
    uint32_t thread, neighbour;
    uint32_t collected; /* gifts to this thread's loans */
    uint32_t entries;   /* as thread_entries, but in a caller's frame */
    struct outcome outcome;
};

/* The description of a program. */

enum lock_kind {
    LOCK_MUTEX,
    LOCK_RECURSIVE,
    LOCK_ERRORCHECK,
    LOCK_ADAPTIVE,
    LOCK_RWLOCK,
    LOCK_WRITER_RWLOCK,
    LOCK_SPINLOCK,
    LOCK_MTX,
};

enum storage { STORAGE_STATIC, STORAGE_HEAP, STORAGE_STACK, STORAGE_THREAD_LOCAL };

struct place {
    enum storage storage;
    uint32_t owner; /* the thread that makes it */
};

enum retirement { RETIRE_POISON, RETIRE_FREE, RETIRE_UNMAP };

struct lock_spec {
    enum lock_kind kind;
    struct place place;
    enum retirement retirement;
};

/* A body's effect and result depend only on its visit and the account, so it can be run again. */
typedef struct reading body_function(const struct visit *visit);

struct visit_spec {
    uint32_t lock;
    body_function *body;   /* null if it touches no account */
    uint32_t write_period; /* one visit in this many writes, or none if 0 */
};

struct section {
    void (*run)(struct call *call);
    uint32_t steps;
    bool tries;
    bool counts_entries;
    uint32_t visit_count;
    struct visit_spec visits[MAX_VISITS];
};

enum action {
    ACTION_SECTION,
    ACTION_REPLACE, /* publish a block, run the section to wait for readers, retire the old one */
    ACTION_TALLY,   /* add to an atomic local of the neighbour's, with no lock */
    ACTION_SIGNAL_PAIR,
    ACTION_SIGNAL_QUEUE,
    ACTION_BLOCK,
    ACTION_UNBLOCK,
};

/* In each round a thread picks one of its habits that have begun, by weight. */
struct habit {
    enum action action;
    uint32_t threads; /* a bit for each */
    uint32_t weight;
    uint32_t start; /* in percent of the rounds */
    const struct section *section;
    uint32_t accounts[MAX_VISITS];
};

struct program {
    uint32_t seed;
    uint32_t thread_count, lock_count, account_count, habit_count;
    bool starts_blocked;
    uint32_t queue_limit; /* RLIMIT_SIGPENDING, unless 0 */
    struct lock_spec locks[MAX_LOCKS];
    struct place accounts[MAX_ACCOUNTS];
    const struct habit *habits;
};

/* The programs of this executable, ending with null. */
extern const struct program *const programs[];

/* Helpers. */

#define OUTLINED __attribute__((noinline))

extern const struct timespec far_future;
extern uint64_t shared_table[TABLE_WORDS];    /* filled before any thread starts */
extern _Thread_local uint32_t thread_entries; /* sections that count themselves */

__attribute__((noreturn, format(printf, 1, 2))) void fail(const char *format, ...);

static inline void linger(uint32_t steps) {
    while (steps-- > 0)
        __asm__ volatile("" ::: "memory");
}

static inline uint64_t mix(uint64_t digest, uint64_t value) {
    return (digest ^ value) * UINT64_C(0x9e3779b97f4a7c15) + (digest >> 29U);
}

static inline struct node *node_new(uint64_t value) {
    struct node *node = malloc(sizeof *node);
    if (node == NULL)
        abort();
    for (uint32_t i = 0; i < NODE_WORDS; i++)
        node->words[i] = value + i;
    return node;
}

/* Adds one to a word of a wrapper's frame, which must still hold what was stored before the lock
 * call. */
static inline void frame_check(volatile uint32_t *word, uint32_t stored) {
    if (++*word != stored + 1)
        fail("frame: a wrapper's local is %u, not %u", *word, stored + 1);
}

static inline void loan_update(struct loan *loan, uint32_t steps) {
    loan->credit++;
    linger(steps);
    loan->debit++;
}

static inline uint32_t loan_imbalance(const struct loan *loan, uint32_t steps) {
    const uint32_t credit = loan->credit;
    linger(steps);
    return credit - loan->debit;
}
