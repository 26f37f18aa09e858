#include "analysis/model/footprint.h"

#include "util/index.h"
#include "util/text.h"

#include <stdlib.h>

/* An access, in a list that is sorted by address. */
struct stretch {
    uint64_t start;
    uint32_t access;
    uint32_t furthest; /* of this one and those before it, the access that ends last */
};

static uint64_t end_of(const struct profile_access *access) {
    return access->address + access->size;
}

static int compare_stretches(const void *left, const void *right) {
    const struct stretch *a = left, *b = right;
    return a->start != b->start ? COMPARE(a->start, b->start) : COMPARE(a->access, b->access);
}

static void count_locations(struct footprint *footprint, const struct stretch *sorted) {
    uint64_t next_line = 0, next_address[2] = {0};
    uint32_t locations[2] = {0};
    for (uint32_t i = 0; i < footprint->section->access_count; i++) {
        const struct profile_access *access = &footprint->accesses[sorted[i].access];
        locations[access->is_store] += access->address >= next_address[access->is_store];
        next_address[access->is_store] = access->address + 1;
        const uint64_t first = access->address / LINE_BYTES;
        const uint64_t end = (end_of(access) - 1) / LINE_BYTES + 1;
        if (end > next_line) {
            footprint->lines += (uint32_t)(end - (first > next_line ? first : next_line));
            next_line = end;
        }
    }
    footprint->read_locations = locations[false];
    footprint->written_locations = locations[true];
}

void footprint_init(struct footprint *footprint, const struct profile *profile,
                    const struct profile_section *section) {
    *footprint = (struct footprint){.section = section};
    if (section->access_count == 0)
        return;
    const struct profile_access *accesses = &profile->accesses[section->first_access];
    struct stretch *sorted = allocated(calloc(section->access_count, sizeof *sorted));
    for (uint32_t i = 0; i < section->access_count; i++)
        sorted[i] = (struct stretch){accesses[i].address, i, i};
    sort(sorted, section->access_count, sizeof *sorted, compare_stretches);
    footprint->accesses = accesses;
    count_locations(footprint, sorted);

    uint32_t count = 0;
    for (uint32_t i = 0; i < section->access_count; i++) {
        struct stretch store = sorted[i];
        if (!accesses[store.access].is_store)
            continue;
        if (count != 0 &&
            end_of(&accesses[sorted[count - 1].furthest]) >= end_of(&accesses[store.access]))
            store.furthest = sorted[count - 1].furthest;
        sorted[count++] = store;
    }
    footprint->stores = sorted;
    footprint->store_count = count;
}

void footprint_deinit(struct footprint *footprint) {
    free(footprint->stores);
    *footprint = (struct footprint){0};
}

const struct profile_access *footprint_store_to(const struct footprint *footprint,
                                                const struct profile_access *access,
                                                uint64_t unit) {
    const uint64_t start = access->address & -unit, end = (end_of(access) + unit - 1) & -unit;
    uint32_t before = 0; /* the number of stores that start before the end */
    for (uint32_t after = footprint->store_count; before < after;) {
        const uint32_t middle = before + (after - before) / 2;
        if (footprint->stores[middle].start < end)
            before = middle + 1;
        else
            after = middle;
    }
    if (before == 0)
        return NULL;
    const struct profile_access *store =
        &footprint->accesses[footprint->stores[before - 1].furthest];
    return end_of(store) > start ? store : NULL;
}
