/* Sections that run natively in a hardware transaction, under PLAN_HTM. Why that is correct:
 *
 *   1. A transaction takes effect at one instant, as a locked instruction does, and whatever it has
 *      read is still true at that instant.
 *   2. It reads that the real lock is free, that the gate is as it was, and that no software
 *      section is announced. So at that instant it could have taken the lock, run, and released it.
 *   3. A holder writes the lock, and a software section its slot or the members. Either aborts it.
 *      So neither has to know about hardware, and nobody ever waits for a transaction.
 *   4. A committer that has withdrawn always checks its reads by value under this plan, because
 *      transactions do not raise the sequence number.
 *   5. The lock stays free all along, which only its own section could notice. Calls that would
 *      notice abort; and a path gets here only after its first sections have run in software
 *      and made no direct look.
 *   6. Only the release of the last lock that this transaction elided commits it. Any other unlock
 *      goes to the C library.
 *
 * The slr schemes put off 2 until the commit. The section can then see a holder's work half done,
 * and act on it in a way that skips the check. */
#pragma once

#include "shim/locks/lock_type.h"
#include "shim/state/unlock_watch.h"

static inline bool hardware_is_running(void) {
    return unlikely((unlock_watch & WATCH_HARDWARE) != 0);
}

/* The rest are for a running section. This one returns false if the lock is to be taken
 * for real. */
bool hardware_lock(const struct call *call);

/* Stands in for `unlock`. */
int hardware_unlock(uint64_t lock, int (*unlock)(uint64_t lock));

/* Before a lock is made or destroyed. It aborts if the section is inside that lock. */
void hardware_before_renewal(uint64_t lock);

/* For a condition wait, and for a lock call that must be profiled. */
_Noreturn void hardware_refuse_wait(void);
_Noreturn void hardware_refuse_lock(void);
