#include "stm/regions.h"
#include "base/arena.h"

/* A copy is aligned as its region is. */
enum { ALIGNMENT = 64, SLOT_SLACK = 5 * ALIGNMENT, IDLE_COST = 256 };

_Thread_local struct region_window region_windows[REGION_WINDOWS];

static uint64_t slots_bytes(uint64_t longest) {
    return UINT64_C(2) * REGION_WINDOWS * (longest + SLOT_SLACK);
}

/* No region is open. Returns false, and keeps the old slots, if there is no memory. */
static bool map_slots(struct regions *regions, uint64_t longest) {
    uint8_t *slots = sys_arena(slots_bytes(longest));
    if (slots == NULL)
        return false;
    sys_advise(slots, slots_bytes(longest), MADV_DONTDUMP);
    if (regions->slots != NULL)
        sys_unmap(regions->slots, slots_bytes(regions->longest));
    regions->slots = slots;
    regions->longest = longest;
    return true;
}

struct regions *regions_new(void) {
    struct regions *regions = sys_arena(sizeof *regions);
    if (regions == NULL || map_slots(regions, REGIONS_SCRATCH_BYTES / (2 * REGION_WINDOWS)))
        return regions;
    sys_unmap(regions, sizeof *regions);
    return NULL;
}

void regions_free(struct regions *regions) {
    sys_unmap(regions->slots, slots_bytes(regions->longest));
    sys_unmap(regions, sizeof *regions);
}

void *regions_scratch(struct regions *regions) {
    return regions->slots;
}

static uint64_t *snapshot_of(const struct regions *regions, uint32_t index) {
    return (uint64_t *)(regions->slots + UINT64_C(2) * index * (regions->longest + SLOT_SLACK) +
                        region_windows[index].low % ALIGNMENT);
}

static uint64_t *copy_of(const struct regions *regions, uint32_t index) {
    return snapshot_of(regions, index) + (regions->longest + SLOT_SLACK) / 8;
}

/* Enlarges the slots for the regions of that key, and forgets those for which it cannot. */
static void make_room(struct regions *regions, const void *key) {
    for (struct region *region = regions->all; region < &regions->all[REGIONS]; region++) {
        uint64_t longest = regions->longest;
        while (region->key == key && longest < region->range.high - region->range.low)
            longest *= 2;
        if (longest != regions->longest && !map_slots(regions, longest))
            region->key = NULL;
    }
}

static void copy(void *to, const void *from, uint64_t size) {
    __asm__ volatile("rep movsb" : "+D"(to), "+S"(from), "+c"(size)::"memory");
}

static bool can_open(const struct section *section, const struct region *region) {
    const uint64_t low = region->range.low;
    const uint64_t length = region->range.high - low;
    for (uint32_t i = 0; i < section->tags.regions->open_count; i++)
        if (range_meets(section->tags.regions->open[i]->range, low, length))
            return false;
    return !range_meets((struct range){section->stack.low, cursor.floor}, low, length);
}

void regions_open(struct section *section) {
    struct regions *regions = section->tags.regions;
    tags_catch_up(regions);
    make_room(regions, section->tags.key);
    for (struct region *region = regions->all; region < &regions->all[REGIONS]; region++) {
        if (region->key != section->tags.key || regions->open_count == REGION_WINDOWS)
            continue;
        if (region->uses_left == 0 || !can_open(section, region)) {
            region->key = NULL;
            continue;
        }
        region->uses_left--;
        const uint32_t index = regions->open_count++;
        const uint64_t low = region->range.low;
        const uint64_t length = region->range.high - low;
        const bool writable = region->tag == TAG_PRIVATE;
        struct region_window *window = &region_windows[index];
        regions->open[index] = region;
        *window = (struct region_window){low, length, writable ? length : 0, 0};
        uint64_t *snapshot = snapshot_of(regions, index);
        window->distance = (uint64_t)(writable ? copy_of(regions, index) : snapshot) - low;
        copy(snapshot, (const void *)low, length);
        copy(copy_of(regions, index), snapshot, window->store_length);
    }
}

static bool are_equal(const uint64_t *first, const uint64_t *second, uint64_t words) {
    uint64_t difference = 0;
#pragma GCC unroll 4
    for (uint64_t i = 0; i < words; i++)
        difference |= first[i] ^ second[i];
    return difference == 0;
}

bool regions_are_current(struct section *section) {
    struct regions *regions = section->tags.regions;
    for (uint32_t i = 0; i < regions->open_count; i++) {
        const struct region_window *window = &region_windows[i];
        if (!are_equal((const uint64_t *)window->low, snapshot_of(regions, i),
                       window->length / 8)) {
            tags_hint(window->low, window->length, TAG_SHARED_RW);
            regions->open[i]->key = NULL;
            return false;
        }
    }
    return true;
}

/* Returns whether the access meets an open region, which then grows to take it in. */
static bool take_in(struct regions *regions, uint64_t address, uint64_t size, bool writes) {
    bool met = false;
    for (uint32_t i = 0; i < regions->open_count; i++) {
        const struct region_window *window = &region_windows[i];
        struct region *region = regions->open[i];
        if (!range_meets((struct range){window->low, window->low + window->length}, address, size))
            continue;
        met = true;
        /* If it cannot grow, the same access would miss it every time. */
        if (range_holds((struct range){window->low, window->low + window->length}, address, size))
            region->key = NULL;
        region->range.low = min_u64(region->range.low, address / 8 * 8);
        region->range.high = max_u64(region->range.high, (address + size + 7) / 8 * 8);
        if (region->range.high - region->range.low > REGION_LARGEST)
            region->key = NULL;
        if (writes && region->tag == TAG_SHARED_RO) {
            tags_hint(window->low, window->length, TAG_SHARED_RW);
            region->key = NULL;
        }
    }
    return met;
}

void regions_vet(struct section *section) {
    bool missed = section->atomics.used;
    if (missed)
        regions_drop(section);
    LOG_EACH(entry, section->logs->reads, cursor.log) {
        missed |= take_in(section->tags.regions, entry_address(entry), entry_size(entry), false);
    }
    BUFFER_EACH(write, &section->logs->buffer) {
        missed |= take_in(section->tags.regions, write_address(write), write_size(write), true);
    }
    if (missed)
        section_abort(REASON_NEW_PATH);
}

void regions_probe(const struct section *section) {
    for (uint32_t i = 0; i < section->tags.regions->open_count; i++) {
        const struct region_window *window = &region_windows[i];
        for (uint64_t at = window->low; at < window->low + window->store_length;
             at = (at / PAGE + 1) * PAGE)
            atomic_fetch_or((_Atomic uint8_t *)at, 0);
    }
}

/* Atomic, so that the other bytes of a word keep what was stored to them outside the lock. */
void regions_apply(struct section *section) {
    struct regions *regions = section->tags.regions;
    for (uint32_t i = 0; i < regions->open_count; i++) {
        const struct region_window *window = &region_windows[i];
        const uint64_t *snapshot = snapshot_of(regions, i);
        const uint64_t *now = copy_of(regions, i);
        _Atomic uint64_t *memory = (_Atomic uint64_t *)window->low;
        bool changed = false;
        for (uint64_t word = 0, words = window->store_length / 8; word < words; word++) {
            if (now[word] != snapshot[word]) {
                atomic_fetch_xor(&memory[word], now[word] ^ snapshot[word]);
                changed = true;
            }
        }
        /* A private region that is in use stays. One that is not soon goes. */
        struct region *region = regions->open[i];
        if (changed)
            region->uses_left = TAG_USES;
        else if (window->store_length != 0)
            region->uses_left -= (uint32_t)min_u64(region->uses_left, IDLE_COST);
    }
}

void regions_drop(struct section *section) {
    for (uint32_t i = 0; i < section->tags.regions->open_count; i++)
        section->tags.regions->open[i]->key = NULL;
}

void regions_close(struct section *section) {
    for (uint32_t i = 0; i < section->tags.regions->open_count; i++)
        region_windows[i] = (struct region_window){0};
    section->tags.regions->open_count = 0;
}
