/* A path has no bytes to check it against, so it names its images by the stamps of their files. The
 * `span` and `checked` of a stored path are left 0. */
#include "shim/host/pic_store_paths.h"

#include "base/arena.h"
#include "pic/program/image_table.h"
#include "shim/state/call_paths.h"
#include "stm/section.h"

#include <string.h>

_Static_assert((int)STORE_FRAMES == SHM_FRAMES, "a stored path is whole");

static struct records {
    uint32_t count;
    uint16_t indexes[PATHS]; /* 1 + the index of the stored path that a path last had, or 0 */
    struct store_path stored_paths[STORE_PATHS];
} * records;

static bool is_span(uint32_t bytes) {
    return bytes <= SECTION_SPAN && bytes % 8 == 0;
}

static bool makes_sense(const struct store_path *stored) {
    return is_span(stored->span) && is_span(stored->caller) && stored->plan <= PLAN_COUNT &&
           (stored->caller == 0 || stored->frame_count < SHM_FRAMES);
}

void stored_paths_open(const struct store_header *entry) {
    records = sys_arena(sizeof *records);
    for (uint32_t i = 0; records != NULL && entry != NULL && i < entry->path_count; i++) {
        const struct store_path *stored = &entry_paths(entry)[i];
        if (stored->idle < STORE_IDLE_RUNS && makes_sense(stored)) {
            records->stored_paths[records->count] = *stored;
            records->stored_paths[records->count++].idle++;
        }
    }
}

static struct path *path_of(const struct store_path *stored) {
    struct path *path = NULL;
    for (uint32_t i = 0; i < stored->frame_count && (i == 0 || path != NULL); i++) {
        const struct image_record *image = image_table_find_stamp(stored->frames[i].stamp);
        const uint64_t address = image != NULL ? image->base + stored->frames[i].offset : 0;
        if (address == 0 || address >> 48 != 0)
            return NULL;
        path = path_get((path != NULL ? (uint64_t)(path - paths + 1) << 48 : 0) | address);
    }
    return path;
}

void stored_paths_apply(void) {
    for (uint32_t i = 0; records != NULL && i < records->count; i++) {
        struct store_path *stored = &records->stored_paths[i];
        struct path *path = path_of(stored);
        if (path == NULL)
            continue;
        stored->idle = 0;
        records->indexes[path - paths] = (uint16_t)(i + 1);
        if (load_relaxed(&path->caller) == 0)
            store_relaxed(&path->caller, stored->caller);
        if (load_relaxed(&path->plan) == 0)
            store_relaxed(&path->plan, stored->plan);
    }
}

/* Returns false if there is nothing to say, or no way to name the path. */
static bool describe(struct store_path *stored, const struct path *path) {
    *stored = (struct store_path){
        .caller = load_relaxed(&path->caller),
        .plan = load_relaxed(&path->plan),
    };
    if ((stored->caller | stored->plan) == 0)
        return false;
    const struct path *chain[SHM_FRAMES];
    stored->frame_count = (uint8_t)path_chain(path, chain);
    for (uint32_t i = 0; i < stored->frame_count; i++) {
        struct image_record *image = image_table_at(path_address(chain[i]));
        if (image == NULL || image_table_stamp(image) == 0)
            return false;
        stored->frames[i].stamp = image->stamp;
        stored->frames[i].offset = path_address(chain[i]) - image->base;
    }
    /* A path that is still being inserted does not know its depth. */
    return load_relaxed(&chain[0]->key) == path_address(chain[0]);
}

/* Where the stored path belongs, or null if there is no room. */
static struct store_path *record_for(const struct store_path *stored, uint16_t *page) {
    const uint32_t first = *page != 0 ? *page - 1U : 0;
    for (uint32_t i = 0; i < records->count; i++) {
        struct store_path *known = &records->stored_paths[(first + i) % records->count];
        if (memcmp(known->frames, stored->frames, sizeof known->frames) == 0) {
            *page = (uint16_t)(known - records->stored_paths + 1);
            return known;
        }
    }
    if (records->count == STORE_PATHS)
        return NULL;
    *page = (uint16_t)++records->count;
    return &records->stored_paths[records->count - 1];
}

bool stored_paths_gather(void) {
    bool news = false;
    for (uint32_t i = 0; records != NULL && i < PATHS; i++) {
        struct store_path stored;
        if (load_acquire(&paths[i].key) == 0 || !describe(&stored, &paths[i]))
            continue;
        struct store_path *known = record_for(&stored, &records->indexes[i]);
        if (known != NULL) {
            news |= memcmp(known, &stored, sizeof stored) != 0;
            *known = stored;
        }
    }
    return news;
}

void stored_paths_write(struct store_header *entry) {
    if (records == NULL)
        return;
    entry->path_count = records->count;
    entry->size += records->count * (uint32_t)sizeof *records->stored_paths;
    memcpy(&entry[1], records->stored_paths, records->count * sizeof *records->stored_paths);
}
