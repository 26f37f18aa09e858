/* What the plans share whose sections are announced, so that no holder runs beside them
 * (stm/presence.h). A section runs in place if it can, and is otherwise logged and ends on the
 * serial engine.
 *
 *   1. While a section is announced nobody writes under its locks, so what it read still holds.
 *   2. A section with shared stores takes the real locks and drains them, as any holder does. If it
 *      gets them while still announced, 1 holds up to its stores and it needs no validation.
 *   3. Otherwise it withdraws, so that the holder can go on, and waits for the lock. Each holder
 *      raises the lock's sequence number; if that has moved, the reads are checked by value.
 *   4. A checked section is always validated. A change that 1 rules out was made outside the lock.
 *   5. A checked section also outlasts those that began before it ended, as it would have had to
 *      queue behind them. So what its caller frees next is no longer in use. */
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
void serial_release(struct thread *thread);
void serial_finish(struct thread *thread);

#define ANNOUNCED_OPS                                                         \
    .wait = spin_eagerly, .commit = serial_commit, .release = serial_release, \
    .finish = serial_finish

/* The parts of announced_begin_on_path(). If the first returns false, it has filled in `resume`.
 * Otherwise the section should run in place, which the other two do. */
bool announced_runs_in_place(struct thread *thread, struct resume *resume);
bool announced_admit(const struct thread *thread, uint64_t word);
struct resume announced_launch_in_place(struct thread *thread, enum variant variant,
                                        enum counter counter);
