/* Where a thread's running section stands. It is thread-local, so that translated code and the
 * entry code reach it without a free register. The same goes for `write_cursor`, `barrier_args`,
 * `region_windows` and the translator's `spill_area`, each of which stands beside its users. */
#pragma once

/* Where a thread is. Decides what a lock call and a signal do. */
#define PHASE_UNKNOWN 0  /* it has no section of its own, and always takes real locks */
#define PHASE_IDLE 1     /* in the program */
#define PHASE_ENTERING 2 /* in a lock call, with nothing to undo: signals wait */
#define PHASE_RUNNING 3  /* speculating: signals wait, and abort the section */

#define CURSOR_PHASE 0
#define CURSOR_INTERRUPTED 1
#define CURSOR_FLOAT_SAVED 2
#define CURSOR_STORES_INLINE 3
#define CURSOR_SECTION 8
#define CURSOR_SLOT 16
#define CURSOR_QUICK 24
#define CURSOR_ENTRY_LOW 32
#define CURSOR_FLOOR 40
#define CURSOR_LOG 48
#define CURSOR_LOG_LIMIT 56
#define CURSOR_MARKS 64
#define CURSOR_LOCK_SIZE 72
#define SLOT_SLEEPERS 56

#ifndef __ASSEMBLER__

#include "base/syscall.h"
#include "shm/segment.h"

struct cursor {
    volatile uint8_t phase;
    volatile uint8_t interrupted; /* a signal is waiting for the section to end */
    uint8_t float_saved;          /* the floating-point control state has been checkpointed */
    bool stores_inline;           /* logged: a store to shared memory needs no slow barrier */
    struct section *section;
    struct shm_slot *slot;
    uint64_t quick;     /* the lock whose release ends the section with no commit, or 0 */
    uint64_t entry_low; /* a section that starts with rsp below this needs the slow way in */

    /* The stack, from low addresses to high:
     *
     *   stack_low ... rsp ... floor ... private_top
     *   |  unused or saved       |  private  |  shared
     *
     * rsp never stays above the floor, so nothing below it needs a barrier. The floor starts at the
     * checkpoint, and rises as the section returns from frames: see stm/frames.h. */
    uint64_t floor;

    /* The next entry: see stm/log.h. Logged code keeps it in a register, and stores it here only
     * before it calls out. */
    uint64_t *log;
    /* A logged section is validated, and gets more room, when the log passes this. A loop that
     * logs nothing lowers it. */
    uint64_t *log_limit;
    const uint8_t *marks; /* of a counting section, and null for others */
    uint64_t lock_size;   /* of `quick` */

    uint64_t stack_low;
    uint64_t stack_limit; /* a logged section leaves room for a signal below this */
    uint64_t private_top;

    uint64_t block_low; /* the block of its own that the section last allocated or stored to */
    uint64_t block_high;

    uint64_t *undo_end;
    int64_t fuel; /* of a section that runs in place */
};

extern _Thread_local struct cursor cursor HIDDEN;

_Static_assert(offsetof(struct cursor, phase) == CURSOR_PHASE, "assembly uses it");
_Static_assert(offsetof(struct cursor, interrupted) == CURSOR_INTERRUPTED, "assembly uses it");
_Static_assert(offsetof(struct cursor, section) == CURSOR_SECTION, "assembly uses it");
_Static_assert(offsetof(struct cursor, slot) == CURSOR_SLOT, "assembly uses it");
_Static_assert(offsetof(struct cursor, quick) == CURSOR_QUICK, "assembly uses it");
_Static_assert(offsetof(struct cursor, float_saved) == CURSOR_FLOAT_SAVED, "assembly uses it");
_Static_assert(offsetof(struct cursor, entry_low) == CURSOR_ENTRY_LOW, "assembly uses it");
_Static_assert(offsetof(struct cursor, log_limit) == CURSOR_LOG_LIMIT, "assembly uses it");
_Static_assert(offsetof(struct cursor, lock_size) == CURSOR_LOCK_SIZE, "assembly uses it");
_Static_assert(offsetof(struct cursor, stores_inline) == CURSOR_STORES_INLINE, "assembly uses it");
_Static_assert(offsetof(struct cursor, floor) == CURSOR_FLOOR, "assembly uses it");
_Static_assert(offsetof(struct cursor, log) == CURSOR_LOG, "assembly uses it");
_Static_assert(offsetof(struct cursor, marks) == CURSOR_MARKS, "assembly uses it");
_Static_assert(offsetof(struct shm_slot, sleepers) == SLOT_SLEEPERS, "assembly uses it");

/* Orders the phase against the thread's other accesses, as its signal handlers see them. */
static inline void phase_set(uint8_t phase) {
    atomic_signal_fence(memory_order_seq_cst);
    cursor.phase = phase;
    atomic_signal_fence(memory_order_seq_cst);
}

#endif
