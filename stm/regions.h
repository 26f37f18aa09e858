/* Memory that a sandboxed section uses so densely that copying it whole is cheaper than logging
 * each access. stm/tags.h guesses which that is. The section works on the copy with no other
 * barrier.
 *
 *   1. A snapshot of the region stands for the reads: validation compares it with memory.
 *   2. The commit changes the bytes in which the copy differs from the snapshot, and no others.
 *   3. A logged access that meets a region has missed the copy, and the section runs again.
 *
 * So a wrong guess costs a restart and nothing else. What is lost is the order of the stores within
 * a region, which only a reader outside the lock could see. They all precede the buffered ones. */
#pragma once

#include "stm/section.h"
#include "stm/tags.h"

enum { REGIONS = 8, REGION_WINDOWS = 4, REGION_LARGEST = 4 << 20 };
enum { REGIONS_SCRATCH_BYTES = 1 << 18 };

/* An open region, as translated code sees it. */
struct region_window {
    uint64_t low;
    uint64_t length;
    uint64_t store_length; /* 0 if it is only read */
    uint64_t distance;     /* to the copy */
};

extern _Thread_local struct region_window region_windows[REGION_WINDOWS] HIDDEN;

struct region {
    const void *key; /* of the sections that use it, or null if this is unused */
    struct range range;
    enum tag tag;
    uint32_t uses_left; /* until it must be learnt again */
};

/* One thread's. */
struct regions {
    uint8_t *slots;   /* two for each window: the snapshot and the copy */
    uint64_t longest; /* the bytes that one can hold */
    struct region all[REGIONS];
    struct region *open[REGION_WINDOWS];
    uint32_t open_count;
    uint32_t next;      /* to be replaced */
    uint32_t news;      /* of the tags, when they were last looked at */
    uint32_t hints;     /* likewise; a new one ends the reprieve */
    uint32_t reprieve;  /* large sections that pass before the next is studied, */
    uint32_t fruitless; /* and studies that have found nothing */
};

/* Null if there is no memory. */
struct regions *regions_new(void);
void regions_free(struct regions *regions);

/* Memory that is free for other use while no region is open. */
void *regions_scratch(struct regions *regions);

static inline bool regions_serve(const struct regions *regions, const void *key) {
    for (uint32_t i = 0; regions != NULL && i < REGIONS; i++)
        if (regions->all[i].key == key)
            return true;
    return false;
}

static inline bool regions_are_open(const struct section *section) {
    return section->tags.regions != NULL && section->tags.regions->open_count != 0;
}

/* Copies the regions of a section that has just begun. It may fault. */
void regions_open(struct section *section);

/* Where the operand is in a copy, or 0. */
static inline uint64_t regions_map(uint64_t address, uint64_t size, bool writes) {
    for (uint32_t i = 0; i < REGION_WINDOWS; i++) {
        const struct region_window *window = &region_windows[i];
        const uint64_t length = writes ? window->store_length : window->length;
        if (range_holds((struct range){window->low, window->low + length}, address, size))
            return address + window->distance;
    }
    return 0;
}

/* Whether memory still matches the snapshots. A region that does not is tagged as shared. */
bool regions_are_current(struct section *section);

/* Aborts the section for point 3. */
void regions_vet(struct section *section);

/* Faults now if applying would. */
void regions_probe(const struct section *section);
void regions_apply(struct section *section);

/* The open regions will not be used again. */
void regions_drop(struct section *section);
void regions_close(struct section *section);
