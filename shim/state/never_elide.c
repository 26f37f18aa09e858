/* An entry is published before the rows are looked through, and a new row's key before its chooser
 * asks. Both are sequentially consistent, so one side always sees the other. */
#include "shim/state/never_elide.h"

enum { SLOT_BITS = 16, SLOTS = 1 << SLOT_BITS, PROBES = 64, DROPPED = 1 };

/* Not an arena, because a forked child keeps the entries. */
static _Atomic uint64_t slots[SLOTS];
_Atomic bool never_elide_used;
static _Atomic bool overflowed; /* and so every lock stays real */

static _Atomic uint64_t *slot_at(uint64_t lock, uint32_t probe) {
    /* Mixed twice, since locks in an array would otherwise cluster at some strides. */
    const uint64_t golden = UINT64_C(0x9e3779b97f4a7c15);
    const uint64_t hash = (lock * golden ^ lock * golden >> 32) * golden;
    return &slots[((hash >> (64 - SLOT_BITS)) + probe) % SLOTS];
}

static _Atomic uint64_t *find(uint64_t lock) {
    for (uint32_t probe = 0; atomic_load(&never_elide_used) && probe < PROBES; probe++) {
        const uint64_t found = atomic_load(slot_at(lock, probe));
        if (found == lock)
            return slot_at(lock, probe);
        if (found == 0)
            break;
    }
    return NULL;
}

bool never_elide_covers(uint64_t lock, const struct lock_type *type) {
    return atomic_load(&overflowed) || find(lock - type->start_offset) != NULL ||
           (type->is_forbidden != NULL && type->is_forbidden());
}

static bool insert(uint64_t lock) {
    atomic_store(&never_elide_used, true);
    for (uint32_t probe = 0; probe < PROBES; probe++) {
        uint64_t found = atomic_load(slot_at(lock, probe));
        if (found <= DROPPED && atomic_compare_exchange_strong(slot_at(lock, probe), &found, lock))
            return true;
    }
    return false;
}

bool never_elide_add(uint64_t lock) {
    if (lock <= DROPPED || atomic_load(&overflowed))
        return false;
    if (find(lock) == NULL && !insert(lock))
        atomic_store(&overflowed, true);
    return true;
}

void never_elide_drop(uint64_t lock) {
    for (_Atomic uint64_t *slot = find(lock); slot != NULL; slot = find(lock))
        atomic_store(slot, DROPPED);
}
