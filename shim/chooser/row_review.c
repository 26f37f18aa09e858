#include "shim/chooser/row_review.h"

#include "shim/chooser/chooser.h"
#include "shim/state/lock_row.h"
#include "shim/state/never_elide.h"
#include "shim/state/process.h"
#include "stm/presence.h"

static bool is_covered(uint32_t row) {
    return never_elide_covers(row_key(row), row_type(row));
}

void rows_exclude(uint64_t lock) {
    if (never_elide_add(lock))
        rows_review_and_wait(is_covered);
}

static void review(row_filter *matches, bool waits) {
    enum { TRIES = 10000, NAP_MICROSECONDS = 100 };
    for (uint32_t row = 0; load_acquire(&process.eliding) && row < SHM_LOCKS; row++) {
        const uint64_t lock = atomic_load(&process.segment->keys[row]);
        if (lock == 0 || !matches(row))
            continue;
        uint32_t tries = TRIES;
        while (!row_take(row) && --tries != 0)
            sys_nap(NAP_MICROSECONDS);
        if (tries == 0)
            continue;
        const bool quiet = row_key(row) != lock || chooser_reconsider(row, false);
        row_release(row);
        if (waits && !quiet)
            presence_drain(&(struct presence_query){process.segment, lock, UINT64_MAX,
                                                    WORDS_SECTIONS, cursor.slot},
                           MILLISECONDS(1000));
    }
}

void rows_review(row_filter *matches) {
    review(matches, false);
}

void rows_review_and_wait(row_filter *matches) {
    review(matches, true);
}
