/* What the engines share whose sections run while others commit. stm/engine.h has the argument. */
#pragma once

#include "shim/locks/lock_call.h"
#include "shim/state/lock_row.h"
#include "shim/state/thread.h"

#define MANY_VISITORS UINT32_MAX

/* The first field of each such plan's state for a row. */
struct __attribute__((may_alias)) sandbox_row {
    /* | the gate's generation: 32 bits | 1 + the slot of the only thread seen in it, or many | */
    _Atomic uint64_t visitor;
};

struct __attribute__((may_alias)) sandbox_state {
    uint64_t sequence;
    bool clean_start; /* `sequence` was read, and then the lock was vacant */
};

static inline struct sandbox_state *sandbox_state(const struct attempt *attempt) {
    return ENGINE_STATE(attempt, struct sandbox_state);
}

static inline _Atomic uint64_t *sandbox_visitor(const struct attempt *attempt) {
    return &ROW_PLAN_STATE(attempt->row, attempt->control.plan, struct sandbox_row)->visitor;
}

static inline uint64_t visitor_word(const struct attempt *attempt, uint32_t who) {
    return (uint64_t)attempt->control.generation << 32 | who;
}

/* The functions of struct plan_ops. */
struct resume sandbox_begin(struct thread *thread);
struct resume sandbox_begin_cached(struct thread *thread, struct cached_call *cached);
struct resume sandbox_retry(struct thread *thread, struct aborted aborted);

/* Notes where the lock stands, so that the commit can tell whether anyone has held it since. */
static inline void sandbox_note_start(const struct attempt *attempt) {
    sandbox_state(attempt)->sequence = load_acquire(&row_shared(attempt->row)->sequence);
    sandbox_state(attempt)->clean_start = call_finds_vacant(&attempt->locks[0].call);
}
