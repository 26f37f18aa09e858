#include "stm/presence.h"

/* Longer than this, and the thread being waited for has probably lost its CPU. */
#define SPIN_TICKS MICROSECONDS(10)

/* A withdrawal has no fence, so it can miss a sleeper who arrives at that instant. */
enum { SLEEP_MICROSECONDS = 1000, MEMBER_BITS = 64 };

/* Steps through the words that match a query, slot by slot. */
struct scan {
    const struct presence_query *query;
    uint32_t base;    /* a multiple of 64 */
    uint64_t members; /* still to visit above that, the current one included */
    uint32_t index;
    struct shm_slot *slot;
    uint64_t seen;
};

static bool names(uint64_t word, uint64_t lock) {
    return lock == 0 ? word != 0 : presence_lock(word) == lock;
}

/* Nearly every slot is. Few instructions and one branch let the misses of many slots overlap. */
static inline bool is_empty(const struct shm_slot *slot) {
    uint64_t any = 0;
#pragma GCC unroll 8
    for (uint32_t i = 0; i < SHM_WORDS; i++)
        any |= load_acquire(&slot->words[i]);
    return any == 0;
}

static inline bool scan_slot(struct scan *scan) {
    const struct presence_query *query = scan->query;
    const uint32_t words = query->words & (scan->slot == query->self ? WORDS_READERS : WORDS_ALL);
    for (; words >> scan->index != 0; scan->index++) {
        scan->seen = load_acquire(&scan->slot->words[scan->index]);
        if ((words >> scan->index & 1) != 0 && names(scan->seen, query->lock))
            return true;
    }
    return false;
}

static inline bool scan_next(struct scan *scan) {
    struct shm_segment *segment = scan->query->segment;
    const uint32_t used = load_acquire(&segment->header.slots_used);
    for (; scan->base < used; scan->base += MEMBER_BITS, scan->members = scan->query->members) {
        for (; scan->members != 0; scan->members &= scan->members - 1, scan->index = 0) {
            const uint32_t number = scan->base + (uint32_t)__builtin_ctzll(scan->members);
            if (number >= used)
                return false;
            scan->slot = &segment->slots[number];
            if (!is_empty(scan->slot) && scan_slot(scan))
                return true;
        }
    }
    return false;
}

#define SCAN_EACH(scan, of)                                                                \
    for (struct scan scan = {.query = (of), .members = (of)->members}; scan_next(&(scan)); \
         (scan).index++)

bool presence_any(const struct presence_query *query) {
    return scan_next(&(struct scan){.query = query, .members = query->members});
}

bool presence_any_reader_inside(const struct presence_query *query) {
    SCAN_EACH(scan, query) {
        if (scan.index >= SHM_SECTION_WORDS && scan.seen >= PRESENCE_ONE)
            return true;
    }
    return false;
}

void presence_wake(struct shm_slot *slot) {
    store_relaxed(&slot->sleepers, 0);
    sys_wake_all(&slot->sleepers);
}

/* Waits until the bits of the word in `mask` change. */
static bool await_change(const struct scan *scan, uint64_t mask, uint64_t start,
                         uint64_t patience) {
    _Atomic uint64_t *word = &scan->slot->words[scan->index];
    while (((load_acquire(word) ^ scan->seen) & mask) == 0) {
        const uint64_t waited = cpu_ticks() - start;
        if (waited > patience)
            return false;
        if (waited < SPIN_TICKS || patience < MICROSECONDS(SLEEP_MICROSECONDS)) {
            cpu_relax();
            continue;
        }
        /* The fence pairs with the check in presence_withdraw(). */
        atomic_exchange_explicit(&scan->slot->sleepers, 1, memory_order_seq_cst);
        if (((load_acquire(word) ^ scan->seen) & mask) == 0)
            sys_sleep_on(&scan->slot->sleepers, 1, SLEEP_MICROSECONDS);
    }
    return true;
}

bool presence_drain(const struct presence_query *query, uint64_t patience) {
    uint64_t start = 0;
    SCAN_EACH(scan, query) {
        start = start != 0 ? start : cpu_ticks();
        if (!await_change(&scan, PRESENCE_ONE - 1, start, patience))
            return false;
    }
    return true;
}

bool presence_outlast_within(const struct presence_query *query, uint64_t patience) {
    SCAN_EACH(scan, query) {
        if (scan.seen >= PRESENCE_ONE && !await_change(&scan, UINT64_MAX, cpu_ticks(), patience))
            return false;
    }
    return true;
}

void presence_outlast(const struct presence_query *query) {
    presence_outlast_within(query, UINT64_MAX);
}

bool presence_release_reader(const struct presence_query *query) {
    SCAN_EACH(scan, query) {
        _Atomic uint64_t *word = &scan.slot->words[scan.index];
        while (names(scan.seen, query->lock) && scan.seen >= PRESENCE_ONE) {
            const uint64_t rest = scan.seen - PRESENCE_ONE;
            if (atomic_compare_exchange_weak(word, &scan.seen, rest < PRESENCE_ONE ? 0 : rest)) {
                presence_wake(scan.slot);
                return true;
            }
        }
    }
    return false;
}
