/* The variants in which code is translated, and the table that finds a block of each by address. */
#pragma once

#include "base/syscall.h"

#include <stdbool.h>
#include <stdint.h>

/* The same code is translated once for each set of these under which it is reached. */
enum variant {
    VARIANT_IN_PLACE = 0,
    VARIANT_FRESH = 1,    /* nothing shared has been read since the last lock call */
    VARIANT_FUELLED = 2,  /* loops burn fuel */
    VARIANT_WATCHED = 4,  /* fuelled, loads are logged, and no store has been buffered yet */
    VARIANT_BUFFERED = 5, /* fuelled, loads are logged and look in the buffer */
    VARIANT_TRACED = 6,   /* the same, and every access goes through the slow barriers */
    VARIANT_TAGGED = 7, /* as buffered, and accesses to the section's regions go to their copies */
    VARIANT_COUNTING = 8, /* in place, with the barriers of stm/marks.h; may be fresh or fuelled */
    VARIANT_COUNT = 12,
};

static inline bool variant_logs(enum variant variant) {
    return (variant & VARIANT_WATCHED) != 0;
}

enum { PIC_BUCKETS = 2048, PIC_BUCKET_MASK = 8 * (PIC_BUCKETS - 1) };

extern const _Atomic uint64_t (*pic_tables)[PIC_BUCKETS] HIDDEN;
