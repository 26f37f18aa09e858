#include "shim/engines/readers.h"

#include "shim/locks/glibc_locks.h"
#include "shim/locks/lock_call.h"
#include "shim/locks/lock_type.h"
#include "shim/locks/real_functions.h"
#include "shim/section/begin.h"
#include "shim/section/signal_mask.h"
#include "shim/state/call_cache.h"
#include "shim/state/lock_filter.h"
#include "shim/state/plan_ops.h"
#include "shim/state/process.h"
#include "shim/state/thread.h"
#include "shim/state/thread_registry.h"
#include "shim/wait/spin.h"

#include <unistd.h>

/* A copy of the thread's read words. A forked child has only this, since it has no segment. */
_Thread_local uint64_t reader_holds[SHM_READ_WORDS];
_Static_assert(SHM_READ_WORDS == 3, "exports.S reads each of them");

static void set_hold(uint32_t index, uint64_t word) {
    reader_holds[index] = word;
    if (word == 0)
        presence_withdraw(cursor.slot, SHM_SECTION_WORDS + index);
    else
        store_release(&cursor.slot->words[SHM_SECTION_WORDS + index], word);
}

static uint64_t without_one(uint64_t word) {
    return word < 2 * PRESENCE_ONE ? 0 : word - PRESENCE_ONE;
}

/* Returns false if the caller must take the real lock, and then says why. */
static bool announce(struct thread *thread, uint64_t lock, uint32_t row, union shm_control control,
                     enum reason *reason) {
    uint32_t unused = SHM_READ_WORDS;
    for (uint32_t i = SHM_READ_WORDS; i-- > 0;) {
        const uint64_t word = load_relaxed(&cursor.slot->words[SHM_SECTION_WORDS + i]);
        if (word == 0) {
            unused = i;
        } else if (presence_lock(word) == lock && word >= PRESENCE_ONE &&
                   word + PRESENCE_ONE > word) {
            atomic_thread_fence(memory_order_seq_cst); /* as any lock call is */
            set_hold(i, word + PRESENCE_ONE);
            return true;
        }
    }
    *reason = REASON_NESTING;
    if (unused == SHM_READ_WORDS)
        return false;
    *reason = REASON_BUSY;
    if (!section_admit(thread, row, control, SHM_SECTION_WORDS + unused, lock,
                       lock_types[TYPE_READER].admits))
        return false;
    set_hold(unused, lock | PRESENCE_ONE);
    return true;
}

static bool release_own(uint64_t lock) {
    for (uint32_t i = 0; i < SHM_READ_WORDS; i++) {
        if (presence_lock(reader_holds[i]) != lock)
            continue;
        if (unlikely(process.segment == NULL)) {
            reader_holds[i] = without_one(reader_holds[i]);
            return true;
        }
        const uint64_t word =
            cursor.slot != NULL ? load_relaxed(&cursor.slot->words[SHM_SECTION_WORDS + i]) : 0;
        if (likely(presence_lock(word) == lock)) {
            set_hold(i, without_one(word));
            return true;
        }
        reader_holds[i] = 0;
    }
    return false;
}

/* glibc lets one thread release another's read lock, and some programs rely on it. */
static bool release_other(uint64_t lock) {
    const uint32_t word = lock_word(lock);
    if (word >= RWLOCK_READER && (word & RWLOCK_WRITE_PHASE) == 0)
        return false;
    const struct thread *thread = thread_self_checked();
    if (call_owner(&(struct call){.lock = lock, .op = LOCK_OP(TYPE_WRITER, FORM_BLOCK)}) ==
        (thread != NULL ? thread->id : gettid()))
        return false;
    return presence_release_reader(
        &(struct presence_query){process.segment, lock, UINT64_MAX, WORDS_READERS, NULL});
}

int readers_unlock(uint64_t lock) {
    if (release_own(lock) || (lock_filter_may_hold(lock) && release_other(lock)))
        return 0;
    return (int)real(REAL_RWLOCK_UNLOCK)(lock, 0, 0, 0);
}

void readers_after_fork(void) {
    for (uint32_t i = 0; i < SHM_READ_WORDS; i++)
        for (; reader_holds[i] != 0; reader_holds[i] = without_one(reader_holds[i]))
            call_try(&(struct call){.lock = presence_lock(reader_holds[i]),
                                    .op = LOCK_OP(TYPE_READER, FORM_TRY)});
}

static struct resume begin(struct thread *thread) {
    const struct attempt *attempt = &thread->attempt;
    const struct call *call = &attempt->locks[0].call;
    enum reason reason = REASON_STORE;
    if (!call_is_read(call) ||
        !announce(thread, call->lock, attempt->row, attempt->control, &reason))
        return section_take_real(thread, reason);
    thread->tallies[attempt->row].counters[COUNTER_SHARED]++;
    call_cache_add_reader(thread);
    thread_go_idle();
    return (struct resume){0};
}

static bool may_try(const struct plan_request *request) {
    return request->mode == MODE_AUTO && request->has_readers;
}

static bool is_forced(const struct plan_request *request) {
    return request->mode == MODE_SHARED && request->has_readers;
}

const struct plan_ops plan_readers = {
    .may_try = may_try,
    .is_forced = is_forced,
    .wait = spin_eagerly,
    .begin = begin,
};
