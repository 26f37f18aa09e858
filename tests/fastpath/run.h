/* The call that is being made, and the two threads that have a part in it. */
#pragma once

#include "shim/state/process.h"
#include "shim/state/thread.h"
#include "tests/fastpath/outcome.h"

#define REQUIRE(condition) ((condition) ? (void)0 : run_fail(#condition))

struct run {
    const struct state *state;
    struct outcome *outcome;
    uint32_t row;
};

extern struct run run;
extern struct thread *self;
extern struct thread *other; /* a record with no thread behind it */

_Noreturn void run_fail(const char *condition);

/* From shim/engines/readers.c. */
extern _Thread_local uint64_t reader_holds[SHM_READ_WORDS] HIDDEN;

static inline _Atomic uint64_t *other_words(void) {
    return process.segment->slots[other->slot].words;
}
