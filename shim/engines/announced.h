/* What the plans share whose sections are announced, so that no holder runs beside them
 * (stm/presence.h). A section is logged and checked as stm/check.h describes, or under
 * `--safety fast` runs in place if it can. One that is logged ends on the serial engine:
 *
 *   1. With no store to shared memory, it is checked and is done.
 *   2. Otherwise it takes the real locks and drains them, as any holder does, and is checked then.
 *      Under `fast` it needs no check if it got them while still announced.
 *   3. If another thread has one, it withdraws, so that the holder can go on, and waits for it.
 *   4. Under CHECKS_ALWAYS its private stores count as shared, and it also outlasts the
 *      sections that began before it ended, as it would have had to queue behind them. */
#pragma once

#include "shim/state/plan_ops.h"
#include "shim/state/thread.h"
#include "shim/wait/spin.h"

struct __attribute__((may_alias)) serial_state {
    uint64_t sequence; /* the lock's, as the section began */
    bool parked;       /* it has withdrawn, and waits for the lock */
    bool took_lock;
};

static inline struct serial_state *serial_state(const struct attempt *attempt) {
    return ENGINE_STATE(attempt, struct serial_state);
}

/* The functions of struct plan_ops. The second `begin` is for an attempt whose path is known. */
struct resume announced_begin(struct thread *thread);
struct resume announced_begin_on_path(struct thread *thread);
struct resume announced_retry(struct thread *thread, struct aborted aborted);
commit_function serial_commit;
void serial_hold(struct thread *thread, const struct exemptions *locks);
void serial_release(struct thread *thread);
void serial_finish(struct thread *thread);

#define ANNOUNCED_OPS \
    .wait = spin_eagerly, .hold = serial_hold, .release = serial_release, .finish = serial_finish

/* For a plan with marks (stm/marks.h), which `find_marks` returns while the section
 * is announced. */
struct resume announced_begin_counting(struct thread *thread,
                                       const uint8_t *(*find_marks)(uint32_t row));
