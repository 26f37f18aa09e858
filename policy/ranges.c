#include "policy/ranges.h"

#include "util/text.h"

#include <stdlib.h>
#include <string.h>

void ranges_add(struct ranges *ranges, struct shm_site range) {
    if (ranges->count == ranges->capacity) {
        ranges->capacity = 2 * ranges->capacity + ORDERS_SITES;
        ranges->items = allocated(reallocarray(ranges->items, ranges->capacity, sizeof range));
    }
    ranges->items[ranges->count++] = range;
}

void ranges_deinit(struct ranges *ranges) {
    free(ranges->items);
    *ranges = (struct ranges){0};
}

static int compare(uint64_t a, uint64_t b) {
    return (a > b) - (a < b);
}

static int compare_kinds(const struct shm_site *a, const struct shm_site *b) {
    return a->image != b->image ? compare(a->image, b->image)
                                : memcmp(&a->verdict, &b->verdict, sizeof a->verdict);
}

static int by_kind_and_address(const void *left, const void *right) {
    const struct shm_site *a = left, *b = right;
    const int kinds = compare_kinds(a, b);
    return kinds != 0 ? kinds : compare(a->low, b->low);
}

static int by_size(const void *a, const void *b) {
    return compare(*(const uint64_t *)a, *(const uint64_t *)b);
}

/* From one range to the next in order; UINT64_MAX if they cannot be joined. */
static uint64_t gap(const struct shm_site *a, const struct shm_site *b) {
    if (compare_kinds(a, b) != 0)
        return UINT64_MAX;
    return b->low > a->high ? b->low - a->high - 1 : 0;
}

/* Closes every gap that is narrower than `width`, and the first `ties` of just that width. */
static void join(struct ranges *ranges, uint64_t width, size_t ties) {
    struct shm_site *last = ranges->items;
    for (size_t i = 1; i < ranges->count; i++) {
        const struct shm_site *next = &ranges->items[i];
        const uint64_t between = gap(last, next);
        if (between > width || (between == width && ties == 0)) {
            *++last = *next;
            continue;
        }
        ties -= between == width;
        if (next->high > last->high)
            last->high = next->high;
    }
    ranges->count = (size_t)(last - ranges->items) + 1;
}

static bool fits_without_widening(struct ranges *ranges) {
    qsort(ranges->items, ranges->count, sizeof *ranges->items, by_kind_and_address);
    join(ranges, 1, 0);
    return ranges->count <= ORDERS_SITES;
}

/* A wider range would leave loads unchecked in code that nobody has vouched for. */
static void forget_fast_safety(struct ranges *ranges) {
    for (size_t i = 0; i < ranges->count; i++)
        if (verdict_safety(ranges->items[i].verdict) == SAFETY_FAST)
            ranges->items[i].verdict.safety = 0;
}

bool ranges_fit(struct ranges *ranges) {
    if (ranges->count == 0 || fits_without_widening(ranges))
        return true;
    forget_fast_safety(ranges);
    if (fits_without_widening(ranges))
        return true;

    const size_t excess = ranges->count - ORDERS_SITES;
    AUTO_FREE uint64_t *gaps = allocated(calloc(ranges->count, sizeof *gaps));
    for (size_t i = 0; i + 1 < ranges->count; i++)
        gaps[i] = gap(&ranges->items[i], &ranges->items[i + 1]);
    qsort(gaps, ranges->count - 1, sizeof *gaps, by_size);
    const uint64_t width = gaps[excess - 1];
    if (width == UINT64_MAX)
        return false;
    size_t ties = 0;
    for (size_t i = 0; i < excess; i++)
        ties += gaps[i] == width;
    join(ranges, width, ties);
    return true;
}
