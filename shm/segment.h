/* The layout of one process's segment. It holds no pointers to itself, and all zeros is a valid
 * empty state, so it can live in private memory, in a file or in a daemon's memfd. The shim writes
 * every field but the orders and the request for a profile. Other processes must treat what they
 * read as untrusted. */
#pragma once

#include "shm/orders.h"
#include "shm/plan.h"
#include "shm/reason.h"
#include "shm/settings.h"

#include <stdalign.h>
#include <stdatomic.h>
#include <stddef.h>
#include <stdint.h>

#define SHM_MAGIC UINT64_C(0x746e656d67656c73)

enum {
    SHM_VERSION = 1,
    SHM_LINE = 128, /* two cache lines, because Intel fetches them in pairs */
    SHM_LOCKS = 512,
    SHM_RETIRED = 64,
    SHM_THREADS = 512,
    SHM_IMAGES = 64,
    SHM_RACES = 12,
    SHM_PATH = 1024,
    SHM_FRAMES = 4,
    SHM_SECTION_WORDS = 4,
    SHM_READ_WORDS = 3,
    SHM_WORDS = SHM_SECTION_WORDS + SHM_READ_WORDS,
};

/* Whether the process can elide at all. */
enum shm_status {
    STATUS_ELIDING,
    STATUS_NO_DECODER,   /* Zydis could not be loaded */
    STATUS_NO_CODE,      /* the kernel refused executable memory */
    STATUS_SHADOW_STACK, /* shadow stacks are on */
    STATUS_SANDBOXED,    /* the program installed a seccomp filter */
    STATUS_INTERPOSED,   /* another library, such as a sanitizer, also wraps the lock functions */
    STATUS_UNKNOWN_LIBC, /* the C library's locks are not laid out as expected */
    STATUS_NO_RTM,       /* htm mode was asked for and is not available */
    STATUS_NO_MEMORY,    /* the process's limits leave too little for the tables */
    STATUS_COUNT,
};

/* The OpenMP kinds are only for reports. The shim treats those locks as it does spinlocks. */
enum lock_kind {
    KIND_MUTEX,
    KIND_RWLOCK,
    KIND_SPINLOCK,
    KIND_OMP_LOCK,
    KIND_OMP_NEST_LOCK,
    KIND_OMP_CRITICAL,
    KIND_OMP_ATOMIC,
    KIND_COUNT,
};

enum gate {
    GATE_OPEN,        /* sections may announce themselves */
    GATE_QUIESCING,   /* none may start, some may still be running */
    GATE_BLACKLISTED, /* none may start, none is running */
};

/* An address as image plus offset, where the offset is the address in the ELF file. Image numbers
 * start at 1. With image 0 the offset is a plain address, and 0 if nothing is known. */
struct shm_place {
    uint64_t offset;
    uint32_t image;
    uint32_t padding;
};

struct shm_image {
    char path[SHM_PATH];
};

/* Indexes into a row of counters. Sections on the real lock are the sum of the fallbacks. */
enum counter {
    COUNTER_SHARED,
    COUNTER_STM,
    COUNTER_HTM,
    COUNTER_CONTENDED,                               /* real acquisitions that had to wait */
    COUNTER_FALLBACK,                                /* + reason: finished on the real lock */
    COUNTER_ABORT = COUNTER_FALLBACK + REASON_COUNT, /* + reason: attempts that were undone */
    COUNTER_COUNT = COUNTER_ABORT + REASON_COUNT,
};

/* What reports say about a lock. */
struct shm_record {
    uint64_t address;
    struct shm_place object;
    /* Return addresses of one hot lock call: the direct caller, then the callers of wrappers. */
    struct shm_place frames[SHM_FRAMES];
    uint32_t kind;      /* enum lock_kind */
    uint32_t instances; /* locks with these frames that were merged into the record */
    uint32_t plan;      /* enum plan: the one the chooser last settled on */
    uint32_t blacklist; /* 1 + enum reason while blacklisted, else 0 */
    uint32_t checked;   /* 1 once its data has been seen to change outside the lock */
    uint32_t padding;
    _Atomic uint64_t counters[COUNTER_COUNT];
};

/* A load, under a lock, of data that another thread changed without that lock. */
struct shm_race {
    _Atomic uint64_t pc; /* 0 for an entry that is not in use */
    _Atomic uint64_t count;
    uint64_t address; /* these are of the first time */
    uint64_t lock;
    struct shm_place code;
    struct shm_place object;
    struct shm_place lock_object;
};

/* Read by every section and seldom written. Any change raises the generation. */
union shm_control {
    uint64_t word;
    struct {
        uint8_t plan;   /* enum plan */
        uint8_t gate;   /* enum gate */
        uint8_t reason; /* enum reason: why sections that the plan does not elide take the lock */
        uint8_t checks; /* enum checks */
        uint32_t generation;
    };
};

/* Set under strict safety, and once a lock's data has been seen to change outside it. Its sections
 * then make all their stores under the real lock, and end in order. */
enum checks { CHECKS_ALWAYS = 2 };

struct shm_lock {
    alignas(SHM_LINE) _Atomic uint64_t control; /* union shm_control */
    _Atomic uint64_t members; /* bit n: a thread whose slot is n modulo 64 may be announced */
    _Atomic uint64_t cookie;  /* also kept in the lock, to notice when its memory is reused */

    alignas(SHM_LINE) _Atomic uint64_t sequence; /* raised by whoever may write under the lock */
    _Atomic uint32_t parked;                     /* stm sections that are waiting to commit */

    alignas(SHM_LINE) struct shm_record record;
};

/* The locks that one thread is inside without holding them. See stm/presence.h. */
struct shm_slot {
    alignas(SHM_LINE) _Atomic uint64_t words[SHM_WORDS];
    _Atomic uint32_t sleepers; /* futex: someone sleeps until a word changes */

    alignas(SHM_LINE / 2) _Atomic uint64_t awaited; /* the plain lock that it waits for, or 0 */
    _Atomic uint64_t awaited_since;                 /* in ticks */
};

/* One thread's counts for one lock that have not yet been added to its record. */
struct shm_tally {
    alignas(SHM_LINE) int16_t countdown; /* sections until they are */
    uint16_t counters[COUNTER_COUNT];
};

struct shm_header {
    uint64_t magic;
    uint32_t version;
    uint32_t pid;
    uint32_t mode;           /* enum mode */
    uint32_t safety;         /* enum safety */
    _Atomic uint32_t status; /* enum shm_status */
    _Atomic uint32_t slots_used;
    _Atomic uint32_t images_used;
    _Atomic uint32_t loaded; /* translations that came from the store */
    _Atomic uint64_t obeyed; /* the sequence number of the orders that are in force */
    _Atomic uint64_t translations;
    _Atomic uint64_t code_bytes;
    /* Counts that belong to no record: locks and threads that found no room. */
    _Atomic uint64_t counters[COUNTER_COUNT];
    char program[SHM_PATH];
};

/* How sled asks for a profile. See shim/profile/profile.h. */
struct shm_profile_request {
    _Atomic uint32_t called; /* set by sled, and cleared by the shim as it answers */
    _Atomic uint32_t state;
};

enum { PROFILE_DEAF, PROFILE_LISTENING, PROFILE_BUSY /* with sle-exec's or SLE_PROFILE's */ };

struct shm_segment {
    struct shm_header header;
    alignas(SHM_LINE) struct shm_orders orders;
    struct shm_profile_request
        profile_request; /* in what was padding in the first segments, so 0 there */
    alignas(SHM_LINE) _Atomic uint64_t keys[SHM_LOCKS]; /* a lock's address, or 0 for a free row */
    struct shm_lock locks[SHM_LOCKS];
    struct shm_record retired[SHM_RETIRED]; /* the busiest locks that no longer exist */
    /* The first shims had no races, and might use the last image. */
    union {
        struct shm_image images[SHM_IMAGES];
        struct {
            struct shm_image images_in_use[SHM_IMAGES - 1];
            struct shm_race races[SHM_RACES];
        };
    };
    struct shm_slot slots[SHM_THREADS];
    struct shm_tally tallies[SHM_THREADS][SHM_LOCKS];
};

_Static_assert(SHM_RACES * sizeof(struct shm_race) <= SHM_PATH, "they fit in an image");
_Static_assert(sizeof(struct shm_tally) == SHM_LINE, "a tally fills one line");
