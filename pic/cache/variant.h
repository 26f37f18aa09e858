/* The variants in which code is translated, and the table that finds a block of each by address. */
#pragma once

#include "base/syscall.h"

#include <stdbool.h>
#include <stdint.h>

/* A variant says which barriers a translation has, and the same code is translated once for each
 * variant in which it is reached. There are three groups:
 *
 *   0 to 3:  in place, with FRESH and FUELLED as flags. Stores go straight to private memory.
 *   4 to 7:  logged. Loads are logged, stores are buffered, and loops use fuel.
 *   8 to 11: counting, with the same two flags.
 *
 * Fuel is a budget that each pass through a loop draws on. When it runs out, a logged section
 * validates its reads and gets more. Only `--safety fast` uses the variants that are not logged. */
enum variant {
    VARIANT_IN_PLACE = 0,
    VARIANT_FRESH = 1,    /* nothing shared has been read since the last lock call */
    VARIANT_FUELLED = 2,  /* loops use fuel, and the section aborts when it runs out */
    VARIANT_WATCHED = 4,  /* no store has been buffered yet */
    VARIANT_BUFFERED = 5, /* loads also look in the write buffer */
    VARIANT_TRACED = 6,   /* as buffered, with every access in the slow barriers */
    VARIANT_TAGGED = 7,   /* as buffered, with copies of regions: see stm/regions.h */
    VARIANT_COUNTING = 8, /* in place, with the barriers of stm/marks.h */
    VARIANT_COUNT = 12,
};

static inline bool variant_logs(enum variant variant) {
    return (variant & VARIANT_WATCHED) != 0;
}

enum { PIC_BUCKETS = 2048, PIC_BUCKET_MASK = 8 * (PIC_BUCKETS - 1) };

/* For each variant, a hash table from a program address to a chain of blocks. See cache.h. */
extern const _Atomic uint64_t (*pic_tables)[PIC_BUCKETS] HIDDEN;
