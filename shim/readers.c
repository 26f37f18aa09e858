#include "shim/readers.h"

#include "shim/elide.h"
#include "shim/exports.h"
#include "shim/table.h"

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

bool readers_enter(struct thread *thread, uint64_t lock, uint32_t row, union shm_control control,
                   enum reason *reason) {
    uint32_t unused = SHM_READ_WORDS;
    for (uint32_t i = SHM_READ_WORDS; i-- > 0;) {
        const uint64_t word = load_relaxed(&cursor.slot->words[SHM_SECTION_WORDS + i]);
        if (word == 0) {
            unused = i;
        } else if (presence_lock(word) == lock && word + PRESENCE_ONE > word) {
            atomic_thread_fence(memory_order_seq_cst); /* as any lock call is */
            set_hold(i, word + PRESENCE_ONE);
            return true;
        }
    }
    *reason = REASON_NESTING;
    if (unused == SHM_READ_WORDS)
        return false;
    *reason = REASON_BUSY;
    if (!elide_admit(thread, row, control, SHM_SECTION_WORDS + unused, lock | PRESENCE_ONE,
                     NO_WRITER))
        return false;
    reader_holds[unused] = lock | PRESENCE_ONE;
    return true;
}

static bool release_own(uint64_t lock) {
    for (uint32_t i = 0; i < SHM_READ_WORDS; i++) {
        if (presence_lock(reader_holds[i]) != lock)
            continue;
        if (unlikely(door.segment == NULL)) {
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
    if (lock_owner(lock, KIND_RWLOCK) == (thread != NULL ? thread->id : gettid()))
        return false;
    return presence_release_reader(
        &(struct presence_query){door.segment, lock, UINT64_MAX, WORDS_READERS, NULL});
}

int readers_unlock(uint64_t lock) {
    if (release_own(lock) || (door_may_know(lock) && release_other(lock)))
        return 0;
    return (int)real(REAL_RWLOCK_UNLOCK)(lock, 0, 0, 0);
}

void readers_after_fork(void) {
    for (uint32_t i = 0; i < SHM_READ_WORDS; i++)
        for (; reader_holds[i] != 0; reader_holds[i] = without_one(reader_holds[i]))
            call_try(&(struct call){.lock = presence_lock(reader_holds[i]), .op = OP_READ});
}
