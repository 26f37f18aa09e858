/* Tells whether a thread polls under a lock: whether it takes it again and again to find that there
 * is nothing to do. Such sections are not work, though the chooser would count them as that.
 *
 * A thread that has done nothing makes its next lock call with the same registers and stack. So now
 * and then two calls in a row are compared. A loop that keeps its state elsewhere looks the same
 * every time, and is told from polling by that. */
#pragma once

#include "stm/section.h"

struct poll_watch {
    uint64_t state;   /* a digest, from the first call of the latest pair, */
    uint64_t earlier; /* and of the pair before */
    uint32_t row;
    int16_t countdown; /* of the row's batch, while that awaits a second call */
    uint8_t score;
    uint8_t rest;
    bool pending;
};

/* Offers a call as the first of a pair. If this returns true, the next one on the row is wanted. */
bool polling_look(struct poll_watch *watch, uint32_t row, const struct checkpoint *call,
                  struct range stack);

static inline bool polling_awaits(const struct poll_watch *watch, uint32_t row) {
    return watch->pending && watch->row == row;
}

/* Takes that second call. Returns true once most pairs have been polls for a while. */
bool polling_look_again(struct poll_watch *watch, const struct checkpoint *call,
                        struct range stack);
