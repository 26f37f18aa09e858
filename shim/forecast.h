/* How a call path has been faring in one way of running, as one thread has seen it.
 *
 * An attempt takes 1 from the score and an abort adds 2, so it climbs while more than half fail.
 * Above the threshold each abort sends twice as many sections straight to the next resort. */
#pragma once

#include "base/syscall.h"
#include "shm/reason.h"

enum way { WAY_IN_PLACE, WAY_LOGGED, WAY_COUNT };

enum { SCORE_ABORT = 2, SCORE_THRESHOLD = 16, SCORE_MOST = SCORE_THRESHOLD + 10 };

struct forecast {
    uint8_t score;
    uint8_t reason;
    uint16_t skips;
};

static inline bool forecast_allows(struct forecast *forecast) {
    if (unlikely(forecast->skips != 0)) {
        forecast->skips--;
        return false;
    }
    if (forecast->score != 0)
        forecast->score--;
    return true;
}

/* Before an abort that cost so much that it should not be repeated to make sure. */
static inline void forecast_note_waste(struct forecast *forecast) {
    forecast->score = (uint8_t)max_u64(forecast->score, SCORE_THRESHOLD + SCORE_ABORT);
}

static inline void forecast_note_abort(struct forecast *forecast, enum reason reason) {
    forecast->reason = (uint8_t)reason;
    forecast->score = (uint8_t)min_u64(forecast->score + SCORE_ABORT + 0U, SCORE_MOST);
    if (forecast->score > SCORE_THRESHOLD)
        forecast->skips = (uint16_t)(1 << (forecast->score - SCORE_THRESHOLD));
}
