/* How a call path has been faring in one way of running, as one thread has seen it.
 *
 * An attempt takes 1 from the score and an abort adds 2, so it climbs while more than half fail.
 * Above the threshold each abort sends twice as many sections straight to the next resort. */
#pragma once

#include "base/syscall.h"
#include "shm/reason.h"

/* In place; logged, with no store to shared memory; and logged with any. */
enum style { STYLE_IN_PLACE, STYLE_READING, STYLE_LOGGED, STYLE_COUNT };

enum { SCORE_ABORT = 2, SCORE_THRESHOLD = 16, SCORE_MOST = SCORE_THRESHOLD + 10 };

struct predictor {
    uint8_t score;
    uint8_t reason;
    uint16_t skips;
};

static inline bool predictor_allows(struct predictor *predictor) {
    if (unlikely(predictor->skips != 0)) {
        predictor->skips--;
        return false;
    }
    if (predictor->score != 0)
        predictor->score--;
    return true;
}

/* Before an abort that cost so much that it should not be repeated to make sure. */
static inline void predictor_note_waste(struct predictor *predictor) {
    predictor->score = (uint8_t)max_u64(predictor->score, SCORE_THRESHOLD + SCORE_ABORT);
}

static inline void predictor_note_abort(struct predictor *predictor, enum reason reason) {
    predictor->reason = (uint8_t)reason;
    predictor->score = (uint8_t)min_u64(predictor->score + SCORE_ABORT + 0U, SCORE_MOST);
    if (predictor->score > SCORE_THRESHOLD)
        predictor->skips = (uint16_t)(1 << (predictor->score - SCORE_THRESHOLD));
}
