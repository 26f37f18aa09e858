/* The ring through which a process that is being profiled hands events to its recorder. Any of its
 * threads writes, and the recorder reads. Neither side trusts what the other has written.
 *
 *   1. A writer reserves bytes by raising `head`, if that leaves it within RING_BYTES of `tail`.
 *   2. It writes the event, and then the event's mark, which depends on its position. What an
 *      earlier lap left there is therefore not taken for a mark.
 *   3. The reader copies out the event at `tail` once it is marked, and raises `tail`.
 *   4. A writer may die between 1 and 2. The reader then looks for the next mark.
 *
 * Times are in ticks of the time-stamp counter. */
#pragma once

#include "shm/segment.h"

#include <stdbool.h>

#define RING_MAGIC UINT64_C(0x3130676e69726c73) /* the last two characters are the version */

/* Private to sle-exec: a folder in which each threaded process makes its ring as a file. */
#define ENV_RING_DIR "SLE_RING_DIR"
/* The percentage of a run that tracing may cost. */
#define ENV_PROFILE_TRACING "SLE_PROFILE_TRACING"

enum {
    RING_BYTES = 1 << 20,
    RING_FRAMES = 12,
    RING_ACCESSES = 8192,
    RING_INNER_LOCKS = 4,
    RING_BUILD_ID = 64,
    TRACING_ALL = 10000, /* shares are in hundredths of a percent */
    TRACING_DEFAULT = 80,
};

/* A recorder that has been silent for this many ticks, some five seconds, has gone. */
#define RING_LEASE UINT64_C(15000000000)

struct ring {
    /* Written by the process. */
    _Atomic uint64_t magic; /* last, once the next five are filled in */
    uint64_t started;
    uint32_t pid;
    uint32_t parent;
    uint32_t status; /* enum shm_status */
    char program[SHM_PATH];
    _Atomic uint64_t ended; /* if it has reached its destructors, or a seccomp filter */
    _Atomic uint64_t dropped_samples;
    _Atomic uint64_t dropped_sections;
    _Atomic uint64_t dropped_threads;
    alignas(SHM_LINE) _Atomic uint64_t head;

    /* Every lock call reads this. Either side raises it by 2, to have each thread take stock at its
     * next lock call. It is odd, and so never 0. */
    alignas(SHM_LINE) _Atomic uint32_t epoch;

    /* Written by the recorder. */
    alignas(SHM_LINE) _Atomic uint64_t tail;
    _Atomic uint64_t heartbeat;
    _Atomic uint32_t closed; /* it will read no more */
    uint32_t tracing;        /* the share that a process which joins through sled should use */

    alignas(4096) uint64_t words[RING_BYTES / 8];
};

enum event_kind { EVENT_THREAD, EVENT_IMAGE, EVENT_PATH, EVENT_TIMING, EVENT_SECTION };

/* Follows the mark. An event may wrap round the end of the ring. */
struct event {
    uint32_t size; /* from here on; a multiple of 8 */
    uint32_t kind;
};

struct event_thread {
    struct event event;
    uint32_t id;
    uint32_t has_ended;
    uint64_t time;   /* of its first lock call, or of its end */
    uint64_t worked; /* CPU time before that call, in nanoseconds: it has lived at least so long */
};

struct event_image {
    struct event event;
    uint64_t bias;
    uint64_t low;
    uint64_t high;
    uint64_t build_id_size;
    uint8_t build_id[RING_BUILD_ID];
    char path[SHM_PATH]; /* only as much as is needed */
};

struct event_path {
    struct event event;
    uint64_t key;                 /* a hash of the frames, and never 0 */
    uint64_t frames[RING_FRAMES]; /* only as many as there are */
};

/* Where a section began. */
struct origin {
    uint64_t path; /* its key, or 0 */
    uint64_t lock;
    uint32_t thread;
    uint32_t access; /* as in proto/profile.proto */
};

/* Sums, already weighted, to be added to those of the origin. */
struct event_timing {
    struct event event;
    struct origin origin;
    uint32_t sections;
    uint32_t samples; /* 1, or 0 if `length` is that of an earlier sample */
    uint64_t length;  /* of each of the sections, for the histogram */
    uint64_t hold;
    uint64_t asleep;
    uint64_t queue;
    uint64_t wait;
    uint64_t outside;
    uint32_t contended;
    uint32_t outside_sections;
    uint64_t lost; /* to tracing, by the thread */
};

struct traced_access {
    uint64_t pc;
    uint64_t place; /* | size: 15 bits | is a store: 1 bit | address: 48 bits | */
};

enum { ACCESS_SHAPE_SHIFT = 48, ACCESS_LARGEST = (1 << 15) - 1 };

/* Its accesses follow it. */
struct event_section {
    struct event event;
    struct origin origin;
    uint32_t burst;
    uint32_t obstacle;
    uint64_t obstacle_pc;
    uint64_t called;
    uint64_t acquired;
    uint64_t released;
    uint64_t hold;
    uint64_t outside;
    uint32_t loads;
    uint32_t stores;
    uint16_t cut;
    uint16_t inner_count;
    uint32_t site_frame;
    uint64_t inner_locks[RING_INNER_LOCKS];
    uint64_t outer_lock;
};

enum {
    EVENT_LARGEST = sizeof(struct event_section) + RING_ACCESSES * sizeof(struct traced_access)
};

static inline uint64_t ring_mark(uint64_t position) {
    return position ^ UINT64_C(0xa5c3f00d5eed0000);
}

static inline uint64_t *ring_word(struct ring *ring, uint64_t position) {
    return &ring->words[position % RING_BYTES / 8];
}

static inline bool ring_is_abandoned(uint32_t closed, uint64_t heartbeat, uint64_t now) {
    return closed != 0 || (int64_t)(now - heartbeat) > (int64_t)RING_LEASE;
}

/* Reads a percentage from 0 to 100, with up to two decimals. Null or empty text gives
 * the default. */
bool tracing_parse(const char *text, uint32_t *share);
