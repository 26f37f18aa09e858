#include "shim/state/poll_detector.h"

enum {
    PROOF = 12, /* by how many the polls must outnumber the other pairs */
    REST = 7,   /* offers that are passed over while there is no sign of polling */
};

/* A deeper stack could hide a guard page, and a part of it would prove too little. */
static bool is_shallow(const struct checkpoint *call, struct range stack) {
    return range_holds(stack, call->stack, 1) && stack.high - call->stack <= PAGE;
}

static uint64_t absorb(uint64_t digest, uint64_t word) {
    return (digest << 7U | digest >> 57U) + word;
}

static uint64_t digest_of(const struct checkpoint *call, struct range stack) {
    uint64_t digest = absorb(call->resume, call->stack);
    for (size_t i = 0; i < LENGTH(call->registers); i++)
        digest = absorb(digest, call->registers[i]);
    for (uint64_t at = call->stack; at + sizeof digest <= stack.high; at += sizeof digest)
        digest = absorb(digest, load_relaxed((const _Atomic uint64_t *)at));
    return digest;
}

bool polling_look(struct poll_watch *watch, uint32_t row, const struct checkpoint *call,
                  struct range stack) {
    /* Other locks wait their turn while one is under suspicion, or its second call is to come. */
    const bool taken = watch->row != row && (watch->pending || watch->score != 0);
    if ((taken || watch->score == 0) && watch->rest != 0) {
        watch->rest--;
        return false;
    }
    if (!is_shallow(call, stack))
        return false;
    const uint64_t state = digest_of(call, stack);
    const bool same_row = watch->row == row;
    *watch = (struct poll_watch){.state = state,
                                 .earlier = same_row ? watch->state : state,
                                 .row = row,
                                 .score = same_row ? watch->score : 0,
                                 .rest = REST,
                                 .pending = true};
    return true;
}

bool polling_look_again(struct poll_watch *watch, const struct checkpoint *call,
                        struct range stack) {
    watch->pending = false;
    if (!is_shallow(call, stack) || digest_of(call, stack) != watch->state)
        watch->score = (uint8_t)(watch->score - (watch->score != 0));
    else if (watch->state != watch->earlier)
        watch->score++;
    if (watch->score < PROOF)
        return false;
    watch->score = 0;
    return true;
}
