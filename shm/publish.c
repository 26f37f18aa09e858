#include "shm/publish.h"

#include <stddef.h>
#include <unistd.h>

#define AT(field) ((off_t)offsetof(struct shm_segment, field))

static bool get(int segment, void *data, size_t size, off_t at) {
    return pread(segment, data, size, at) == (ssize_t)size;
}

static bool put(int segment, const void *data, size_t size, off_t at) {
    return pwrite(segment, data, size, at) == (ssize_t)size;
}

/* One byte is stored at once, so the shim's own updates of the word are never lost. */
static bool disturb(int segment, size_t row) {
    const off_t top = AT(locks[row].control) + (off_t)sizeof(union shm_control) - 1;
    uint8_t byte = 0;
    if (!get(segment, &byte, 1, top))
        return false;
    byte++;
    return put(segment, &byte, 1, top);
}

uint64_t orders_publish(int segment, const struct shm_orders *orders) {
    const size_t skip = offsetof(struct shm_orders, program);
    uint64_t sequence = 0;
    if (!get(segment, &sequence, sizeof sequence, AT(orders.sequence)))
        return 0;
    sequence = (sequence & UINT32_MAX) | 1;
    if (!put(segment, &sequence, sizeof sequence, AT(orders.sequence)) ||
        !put(segment, (const char *)orders + skip, sizeof *orders - skip, AT(orders.program)))
        return 0;
    sequence++;
    uint64_t keys[SHM_LOCKS];
    if (!put(segment, &sequence, sizeof sequence, AT(orders.sequence)))
        return 0;
    /* Pairs with the store of a key: a row that is missed here sees the new sequence. */
    atomic_thread_fence(memory_order_seq_cst);
    if (!get(segment, keys, sizeof keys, AT(keys)))
        return 0;
    for (size_t row = 0; row < SHM_LOCKS; row++)
        if (keys[row] != 0 && !disturb(segment, row))
            return 0;
    /* Pairs with presence_announce(), for orders_are_in_force(). */
    atomic_thread_fence(memory_order_seq_cst);
    return sequence;
}

bool orders_are_in_force(int segment, uint64_t sequence) {
    uint64_t obeyed = 0;
    uint32_t used = 0;
    if (!get(segment, &obeyed, sizeof obeyed, AT(header.obeyed)) ||
        !get(segment, &used, sizeof used, AT(header.slots_used)))
        return false;
    if (obeyed == sequence)
        return true;
    for (size_t slot = 0; slot < used && slot < SHM_THREADS; slot++) {
        uint64_t words[SHM_WORDS];
        if (!get(segment, words, sizeof words, AT(slots[slot].words)))
            return false;
        for (size_t i = 0; i < SHM_WORDS; i++)
            if (words[i] != 0)
                return false;
    }
    return true;
}
