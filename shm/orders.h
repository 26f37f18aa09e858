/* What policy asks of one process. The daemon writes a copy into the segment, and the shim applies
 * it at its next lock call. All zeros asks for nothing. Unlike the rest of the segment, the shim
 * only reads these fields.
 *
 *   1. The writer makes `sequence` odd, writes the rest, and makes it even again. A reader keeps
 *      its old copy unless it saw the same even number before and after.
 *   2. The writer then changes the control word of every lock, which voids cached calls.
 *   3. A lock call that is not cached reads the control word and then `sequence`. So no section
 *      that starts after 2 runs under the old orders.
 *   4. The shim quiesces each lock that they affect, and then sets the header's `obeyed`. */
#pragma once

#include "shm/settings.h"

#include <stdint.h>

enum { ORDERS_LOCKS = 64, ORDERS_SITES = 256 };

/* Zero leaves a setting alone. */
struct shm_verdict {
    uint8_t blacklisted; /* never elide */
    uint8_t mode;        /* 1 + enum mode, where MODE_AUTO is allowed */
    uint8_t safety;      /* 1 + enum safety */
    uint8_t engine : 3;  /* 1 + enum engine */
    uint8_t acquire : 2; /* 1 + enum acquire */
    uint8_t tags : 2;    /* 1 for off, 2 for on */
    uint8_t padding : 1;
};

/* The level that a verdict gives. A number that is not known counts as strict. */
static inline enum safety verdict_safety(struct shm_verdict verdict) {
    if (verdict.safety == 0)
        return SAFETY_DEFAULT;
    return verdict.safety <= 1 + SAFETY_FAST ? (enum safety)(verdict.safety - 1) : SAFETY_STRICT;
}

/* Higher is stricter: no level given, then fast, default and strict. */
static inline uint32_t safety_rank(struct shm_verdict verdict) {
    const enum safety level = verdict_safety(verdict);
    return verdict.safety == 0 ? 0 : level == SAFETY_FAST ? 1 : level == SAFETY_DEFAULT ? 2 : 3;
}

/* Blacklists add up and the strictest safety wins. For the rest, what `sum` already has stands. */
static inline void verdict_merge(struct shm_verdict *sum, struct shm_verdict more) {
    sum->blacklisted |= more.blacklisted;
    sum->mode = sum->mode != 0 ? sum->mode : more.mode;
    sum->safety = safety_rank(*sum) >= safety_rank(more) ? sum->safety : more.safety;
    if (sum->engine == 0)
        sum->engine = more.engine;
    if (sum->acquire == 0)
        sum->acquire = more.acquire;
    if (sum->tags == 0)
        sum->tags = more.tags;
}

/* How a whole program uses hardware transactions. Zero leaves a setting alone. */
struct shm_hardware {
    uint8_t tried;  /* by auto mode: 1 for no, 2 for yes */
    uint8_t scheme; /* 1 + enum htm_scheme */
    uint8_t lock;   /* 1 + enum htm_lock_kind */
    uint8_t padding[5];
};

static inline void hardware_merge(struct shm_hardware *sum, struct shm_hardware more) {
    sum->tried = sum->tried != 0 ? sum->tried : more.tried;
    sum->scheme = sum->scheme != 0 ? sum->scheme : more.scheme;
    sum->lock = sum->lock != 0 ? sum->lock : more.lock;
}

/* Whether any rule names a site, found or not, and whether any of those keeps it on the lock. */
enum { SITES_NONE, SITES_MAY_FORBID, SITES_ONLY_TUNE };

/* A stretch of code. If it is blacklisted, no section runs through it speculatively. Its other
 * settings hold for the locks that are taken from it. */
struct shm_site {
    uint64_t low;  /* addresses in the ELF file */
    uint64_t high; /* inclusive, so that it covers the return address of a call at its end */
    uint32_t image;
    struct shm_verdict verdict;
};

struct shm_orders {
    _Atomic uint64_t sequence;
    struct shm_verdict program; /* `slectl off` also arrives as a blacklisting */
    uint32_t has_sites;         /* one of SITES_* */
    /* Bit n: `sites` is complete for image n + 1. While there are site rules, the shim speculates
     * only in these images, and asks about any other that it reaches. */
    uint64_t resolved;
    uint32_t lock_count;
    uint32_t site_count;
    uint64_t locks[ORDERS_LOCKS]; /* addresses that are blacklisted */
    struct shm_site sites[ORDERS_SITES];
    struct shm_hardware hardware; /* in what was padding in the first segments, so 0 there */
};
