#include "shim/state/file_views.h"

/* The last entry is never freed, and grows to cover whatever finds no room. */
enum { VIEWS = 16, LAST = VIEWS - 1 };

static struct {
    _Atomic uint64_t low; /* 0 if it is free */
    _Atomic uint64_t high;
} views[VIEWS];

_Atomic uint32_t file_views_used;

static bool claim(uint32_t index, uint64_t address) {
    uint64_t low = load_relaxed(&views[index].low);
    while (low == 0 || (index == LAST && address < low))
        if (atomic_compare_exchange_weak(&views[index].low, &low, address))
            return true;
    return index == LAST;
}

void file_views_add(uint64_t address, uint64_t size) {
    uint32_t index = 0;
    while (!claim(index, address))
        index++;
    const uint64_t end = (address + size + PAGE - 1) & -(uint64_t)PAGE;
    uint64_t high = load_relaxed(&views[index].high);
    while (high < end && !atomic_compare_exchange_weak(&views[index].high, &high, end))
        continue;
    uint32_t used = load_relaxed(&file_views_used);
    while (used <= index && !atomic_compare_exchange_weak(&file_views_used, &used, index + 1))
        continue;
}

void file_views_remove(uint64_t address, uint64_t size) {
    const uint64_t end = (address + size + PAGE - 1) & -(uint64_t)PAGE;
    for (uint32_t i = 0; i < min_u64(load_acquire(&file_views_used), LAST); i++) {
        uint64_t high = load_acquire(&views[i].high);
        if (high != 0 && high <= end && load_acquire(&views[i].low) >= address &&
            atomic_compare_exchange_strong(&views[i].high, &high, 0))
            store_release(&views[i].low, 0);
    }
}

bool file_views_meet(uint64_t address, uint64_t size) {
    for (uint32_t i = load_acquire(&file_views_used); i-- > 0;)
        if (address < load_acquire(&views[i].high) && address + size > load_acquire(&views[i].low))
            return true;
    return false;
}
