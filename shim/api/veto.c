/* A veto is published before the rows are looked through, and a new row's key before its chooser
 * asks. Both are sequentially consistent, so one side always sees the other. */
#include "shim/api/veto.h"

#include "shim/chooser.h"
#include "shim/holder.h"
#include "shim/openmp/openmp.h"

enum { SLOT_BITS = 16, SLOTS = 1 << SLOT_BITS, PROBES = 64, DROPPED = 1 };

/* Not an arena, because a forked child keeps the vetoes. */
static _Atomic uint64_t slots[SLOTS];
_Atomic bool veto_used;
static _Atomic bool overflowed; /* and so every lock stays real */

static _Atomic uint64_t *slot_at(uint64_t lock, uint32_t probe) {
    /* Mixed twice, since locks in an array would otherwise cluster at some strides. */
    const uint64_t golden = UINT64_C(0x9e3779b97f4a7c15);
    const uint64_t hash = (lock * golden ^ lock * golden >> 32) * golden;
    return &slots[((hash >> (64 - SLOT_BITS)) + probe) % SLOTS];
}

static _Atomic uint64_t *find(uint64_t lock) {
    for (uint32_t probe = 0; atomic_load(&veto_used) && probe < PROBES; probe++) {
        const uint64_t found = atomic_load(slot_at(lock, probe));
        if (found == lock)
            return slot_at(lock, probe);
        if (found == 0)
            break;
    }
    return NULL;
}

bool veto_covers(uint64_t lock, enum lock_kind kind) {
    /* The word of a nested lock in libomp is not at its start. */
    return atomic_load(&overflowed) || find(lock) != NULL || openmp_forbids(kind) ||
           (kind == KIND_OMP_NEST_LOCK && find(lock - KMP_NEST_WORD) != NULL);
}

static bool insert(uint64_t lock) {
    atomic_store(&veto_used, true);
    for (uint32_t probe = 0; probe < PROBES; probe++) {
        uint64_t found = atomic_load(slot_at(lock, probe));
        if (found <= DROPPED && atomic_compare_exchange_strong(slot_at(lock, probe), &found, lock))
            return true;
    }
    return false;
}

static bool is_covered(const struct shm_record *record, uint64_t lock) {
    return record->address - lock <= KMP_NEST_WORD || load_relaxed(&overflowed);
}

void veto_add(uint64_t lock) {
    if (lock <= DROPPED || atomic_load(&overflowed))
        return;
    if (find(lock) == NULL && !insert(lock))
        atomic_store(&overflowed, true);
    veto_enforce(is_covered, lock);
}

void veto_drop(uint64_t lock) {
    for (_Atomic uint64_t *slot = find(lock); slot != NULL; slot = find(lock))
        atomic_store(slot, DROPPED);
}

static void review(veto_filter *matches, uint64_t argument, bool waits) {
    enum { TRIES = 10000, NAP_MICROSECONDS = 100 };
    for (uint32_t row = 0; load_acquire(&door.open) && row < SHM_LOCKS; row++) {
        const uint64_t lock = atomic_load(&door.segment->keys[row]);
        if (lock == 0 || !matches(&door.segment->locks[row].record, argument))
            continue;
        uint32_t tries = TRIES;
        while (!chooser_take(row) && --tries != 0)
            sys_nap(NAP_MICROSECONDS);
        if (tries == 0)
            continue;
        const bool quiet =
            load_acquire(&door.segment->keys[row]) != lock || chooser_reconsider(row, false);
        chooser_release(row);
        if (waits && !quiet)
            holder_drain(lock, WORDS_SECTIONS, MILLISECONDS(1000));
    }
}

void veto_review(veto_filter *matches, uint64_t argument) {
    review(matches, argument, false);
}

void veto_enforce(veto_filter *matches, uint64_t argument) {
    review(matches, argument, true);
}
