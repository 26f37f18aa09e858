/* `ownership` is   | generation: 32 bits | marked entries of the stack: 31 bits | shared |
 * The generation keeps a slow visitor from unmarking the record's next thread. */
#include "stm/ownership.h"

#include "base/arena.h"

enum { SLOT_BITS = 9, COUNT_SHIFT = 20, GENERATION_SHIFT = 32 };

_Static_assert(SHM_THREADS <= 1 << SLOT_BITS, "a code names its thread");

_Atomic uint32_t *ownership_table;
alignas(SHM_LINE) _Atomic uint64_t ownership_lowest;

bool ownership_init(void) {
    store_relaxed(&ownership_lowest, low_bits(LOG_SIZE_SHIFT));
    ownership_table = sys_arena(OWNERSHIP_ENTRIES * sizeof *ownership_table);
    return ownership_table != NULL;
}

static uint64_t marked_count(uint64_t word) {
    return (uint32_t)word >> 1;
}

static uint64_t with_count(uint64_t word, uint64_t count) {
    return (word & ~(UINT32_MAX - UINT64_C(1))) | count << 1;
}

static void add(uint64_t first, uint64_t end, uint32_t code) {
    for (uint64_t lowest = load_relaxed(&ownership_lowest); first << OWNERSHIP_SHIFT < lowest;)
        if (atomic_compare_exchange_weak(&ownership_lowest, &lowest, first << OWNERSHIP_SHIFT))
            break;
    for (uint64_t entry = first; entry < end; entry++)
        atomic_fetch_add(&ownership_table[entry % OWNERSHIP_ENTRIES], code);
}

static uint64_t end_entry(struct range range) {
    return ((range.high - 1) >> OWNERSHIP_SHIFT) + 1;
}

/* Adds the code to the stack's entries from the top one down, skipping `from` of them, up to a
 * total of `to`. Thread-local data goes with the first. A load that starts just below it may reach
 * it. */
static void add_all(struct range stack, struct range locals, uint64_t from, uint64_t to,
                    uint32_t code) {
    add(end_entry(stack) - to, end_entry(stack) - from, code);
    if (from == 0 && to != 0 && locals.low < locals.high)
        add((locals.low - LOG_LARGEST) >> OWNERSHIP_SHIFT, end_entry(locals), code);
}

void ownership_start(struct section *section, uint32_t slot) {
    const uint32_t code =
        1U << COUNT_SHIFT | (slot ^ (uint32_t)low_bits(SLOT_BITS)) << SLOT_BITS | slot;
    section->foreign_bits = ~code;
    const uint64_t generation = load_relaxed(&section->ownership) >> GENERATION_SHIFT;
    store_release(&section->ownership, (generation + 1) << GENERATION_SHIFT);
}

void ownership_end(struct section *section) {
    ownership_unmark(section, ownership_share(section));
}

uint64_t ownership_mark(struct section *section, uint64_t stack) {
    const uint64_t end = end_entry(section->stack);
    const uint64_t wanted = end - ((stack - LOG_LARGEST) >> OWNERSHIP_SHIFT);
    const uint32_t code = ~section->foreign_bits;
    uint64_t word = load_acquire(&section->ownership);
    const uint64_t count = marked_count(word);
    if ((word & OWNERSHIP_SHARED) != 0)
        return 0;
    if (count < wanted) {
        add_all(section->stack, section->locals, count, wanted, code);
        if (!atomic_compare_exchange_strong(&section->ownership, &word, with_count(word, wanted))) {
            add_all(section->stack, section->locals, count, wanted, -code);
            return 0;
        }
    }
    return ((end - max_u64(count, wanted)) << OWNERSHIP_SHIFT) + LOG_LARGEST;
}

bool ownership_covers(const struct section *owner, uint64_t address, uint64_t size) {
    return marked_count(load_acquire(&owner->ownership)) != 0 &&
           (range_meets(owner->stack, address, size) || range_meets(owner->locals, address, size));
}

uint64_t ownership_share(struct section *owner) {
    return atomic_fetch_or(&owner->ownership, OWNERSHIP_SHARED) | OWNERSHIP_SHARED;
}

void ownership_unmark(struct section *owner, uint64_t shared) {
    const struct range stack = owner->stack;
    const struct range locals = owner->locals;
    const uint32_t code = ~owner->foreign_bits;
    const uint64_t count = marked_count(shared);
    if (count != 0 &&
        atomic_compare_exchange_strong(&owner->ownership, &shared, with_count(shared, 0)))
        add_all(stack, locals, 0, count, -code);
}
