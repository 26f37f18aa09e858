/* Tentative holds: the shim has the real lock, and may give it back as if it had never been taken.
 * No thread of the program is inside then, so such a hold must not make a try call fail. There are
 * three kinds:
 *
 *   - A commit, which may abort. It marks the lock in a word of its thread's before it takes it.
 *   - A holder that finds somebody else inside: an announced reader, or a section that is stuck.
 *   - A thread that only queues for the lock, and will run its section without it.
 *
 * A refused caller reads the count of holds that were given back, is refused again, waits until no
 * mark that it finds is left and nobody is giving the lock back, and reads the count again. If that
 * is the same, the refusal stands:
 *
 *   1. A commit's mark is visible before its hold is. If it aborts, it releases the lock, raises
 *      the count and clears the mark, in that order. So the caller sees the mark or the new count.
 *   2. The other two say that they are leaving, with a fence, before they decide to, and raise the
 *      count after the release. One that decides later sees what the caller did before it looked.
 *   3. A caller that finds a thread queueing says so. That thread then keeps the lock.
 *   4. A commit holds its inner locks until its last store, though the program released them
 *      earlier. So the caller starts by waiting for commits that began before its call.
 *
 * Counts are shared by the locks with one hash, which can only cause another attempt. */
#pragma once

#include "shim/state/lock_filter.h"
#include "shim/state/process.h"
#include "shim/state/thread.h"
#include "shim/wait/patience.h"
#include "stm/presence.h"

enum { TENTATIVE_BUCKETS = 256 };

struct tentative_table {
    /* Bit n: a thread whose slot is n modulo 64 may have a mark. While a word is 0, no lock with
     * that hash has been held tentatively. */
    _Atomic uint64_t markers[TENTATIVE_BUCKETS];
    struct tentative_bucket {
        _Atomic uint64_t returns; /* | holds given back: 48 bits | threads leaving: 16 | */
        _Atomic uint64_t queue;   /* | refusals meanwhile: 48 bits | threads queueing: 16 | */
        _Atomic uint64_t waiting_writer; /* see tentative_note_waiting_writer() */
    } buckets[TENTATIVE_BUCKETS];
    struct {
        /* A lock and the section's serial, as in stm/presence.h, or 0. */
        alignas(SHM_LINE) _Atomic uint64_t marks[SHM_SECTION_WORDS];
    } threads[SHM_THREADS];
};

bool tentative_init(void);

static inline uint32_t tentative_hash(uint64_t lock) {
    return lock_hash(lock) / (FILTER_SLOTS / TENTATIVE_BUCKETS);
}

/* For a commit, before it tries for the lock with this index in its section. */
static inline void tentative_mark(struct thread *thread, uint32_t index) {
    struct tentative_table *table = load_relaxed(&process.tentative);
    const uint64_t lock = thread->attempt.locks[index].call.lock;
    _Atomic uint64_t *markers = &table->markers[tentative_hash(lock)];
    if (unlikely((load_relaxed(markers) & thread->member) == 0))
        atomic_fetch_or(markers, thread->member);
    store_relaxed(&table->threads[thread->slot].marks[index], lock | thread->serial);
    thread->attempt.marked |= 1U << index;
}

void tentative_count_return(uint64_t lock);

/* For a commit that has released its locks. `undone` has the bits of those that it held in vain. */
static inline void tentative_unmark(struct thread *thread, uint32_t undone) {
    struct attempt *attempt = &thread->attempt;
    for (; attempt->marked != 0; attempt->marked &= attempt->marked - 1) {
        const uint32_t index = (uint32_t)__builtin_ctz(attempt->marked);
        if (unlikely((undone >> index & 1) != 0))
            tentative_count_return(attempt->locks[index].call.lock);
        store_release(&load_relaxed(&process.tentative)->threads[thread->slot].marks[index], 0);
    }
}

/* For a holder. Releases the lock if `others` is null or finds a reader inside,
 * and says whether. */
bool tentative_give_back(const struct call *call, const struct presence_query *others);

/* Gets the lock with `take`, and releases it unless a call was refused meanwhile. Returns whether
 * the caller holds it. */
bool tentative_queue(const struct call *call, int (*take)(const struct call *call));

/* A writer that holds an rwlock which prefers writers says, again and again, that it is waiting for
 * announced readers, and at last that it no longer is. glibc would refuse new readers meanwhile. */
void tentative_note_waiting_writer(uint64_t lock, bool waits);
bool tentative_has_waiting_writer(uint64_t lock);

/* For a caller that has been refused. If this is false, the refusal stands. */
static inline bool tentative_may_exist(uint64_t lock) {
    const struct tentative_table *table = load_acquire(&process.tentative);
    return table != NULL && load_acquire(&table->markers[tentative_hash(lock)]) != 0;
}

/* Otherwise it calls the first of these, is refused again, and passes the result to the second,
 * which returns whether that refusal stands. It does when patience runs out. */
uint64_t tentative_await(struct patience *patience);
bool tentative_refusal_stands(struct patience *patience, uint64_t returns);
