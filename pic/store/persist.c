#include "pic/store/persist.h"

#include "base/arena.h"
#include "pic/program/image_table.h"
#include "pic/store/pack.h"

#include <string.h>

enum { ITEMS = 2 * STORE_UNITS, BUCKETS = 1 << 11, DEEPEST_LINK = 96 };

/* A stored unit. The same code may have several, translated while different code was excluded. */
struct item {
    const struct store_unit *stored;
    uint32_t tried; /* the last search that tried it, which ends cycles of links */
    uint16_t next;  /* 1 + the index of an older item in its bucket, or 0 */
    bool used;
    bool stale;
};

static struct persisted {
    uint32_t count;
    uint32_t search;
    size_t journal_size;
    uint16_t buckets[BUCKETS];
    struct item items[ITEMS];
    struct dependencies dependencies;
    alignas(8) uint8_t journal[STORE_ENTRY_BYTES];
} * persisted;

static _Atomic bool awaited;
static _Atomic uint32_t additions;

void persist_reset(void) {
    persisted = NULL;
    store_relaxed(&awaited, false);
    store_relaxed(&additions, 0);
}

void persist_await(void) {
    image_table_init();
    store_relaxed(&awaited, true);
}

bool persist_is_awaited(void) {
    return load_relaxed(&awaited);
}

uint32_t persist_additions(void) {
    return load_relaxed(&additions);
}

static uint16_t *bucket_of(uint64_t offset, uint32_t variant) {
    return &persisted->buckets[(offset + (uint64_t)variant * (BUCKETS / 8)) % BUCKETS];
}

static void add_item(const struct store_unit *stored, bool used) {
    uint16_t *bucket = bucket_of(stored->start, stored->variant);
    persisted->items[persisted->count++] =
        (struct item){.stored = stored, .next = *bucket, .used = used};
    *bucket = (uint16_t)persisted->count;
}

void persist_open(const struct store_header *entry) {
    if (persisted != NULL)
        sys_unmap(persisted, sizeof *persisted);
    persisted = sys_arena(sizeof *persisted);
    store_relaxed(&awaited, false);
    if (persisted == NULL)
        return;
    sys_advise(persisted, sizeof *persisted, MADV_DONTDUMP);
    const struct store_unit *stored = entry != NULL ? entry_units(entry) : NULL;
    for (uint32_t i = 0; entry != NULL && i < entry->unit_count; i++, stored = stored_next(stored))
        add_item(stored, false);
}

struct loader {
    struct emitter *out;
    void (*loaded)(uint64_t pc);
    uint32_t depth;
};

static struct block_entry *load(struct loader *loader, uint64_t pc, uint32_t variant);

/* Loads the units that this one jumps to directly. Returns false if any is missing. */
static bool load_links(struct loader *loader, const struct store_unit *stored,
                       const struct bases *bases) {
    bool whole = ++loader->depth < DEEPEST_LINK;
    for (uint32_t i = 0; i < stored->note_count && whole; i++) {
        const struct store_note *note = &stored_notes(stored)[i];
        const uint64_t pc = bases->of[note->base] + note->offset;
        whole = note->kind != NOTE_LINK || cache_find(pc, note->detail) != NULL ||
                load(loader, pc, note->detail) != NULL;
    }
    loader->depth--;
    return whole;
}

static struct block_entry *load_item(struct loader *loader, struct item *item, uint64_t pc) {
    struct bases bases;
    const enum fit fit = unpack_check(item->stored, &bases);
    item->tried = persisted->search;
    item->stale = fit == FIT_NEVER;
    if (fit != FIT_NOW || bases.of[BASE_IMAGE] + item->stored->start != pc ||
        !load_links(loader, item->stored, &bases))
        return NULL;
    /* The links may have led back here, through another item. */
    struct block_entry *block = cache_find(pc, item->stored->variant);
    if (block != NULL)
        return block;
    block = unpack(item->stored, &bases, loader->out);
    if (block != NULL) {
        item->used = true;
        loader->loaded(pc);
    }
    return block;
}

static struct block_entry *load(struct loader *loader, uint64_t pc, uint32_t variant) {
    const struct image_record *image = image_table_at(pc);
    if (image == NULL)
        return NULL;
    struct block_entry *block = NULL;
    for (uint32_t link = *bucket_of(pc - image->base, variant); link != 0 && block == NULL;) {
        struct item *item = &persisted->items[link - 1];
        if (item->stored->start == pc - image->base && item->stored->variant == variant &&
            stored_images(item->stored)[0] == image->identity && item->tried != persisted->search)
            block = load_item(loader, item, pc);
        link = item->next;
    }
    return block;
}

struct block_entry *persist_load(struct emitter *out, uint64_t pc, enum variant variant,
                                 void (*loaded)(uint64_t pc)) {
    if (persisted == NULL)
        return NULL;
    persisted->search++;
    return load(&(struct loader){out, loaded, 0}, pc, variant);
}

struct block_entry *persist_translate(struct unit *unit, uint64_t pc, enum variant variant) {
    if (persisted == NULL || persisted->count == ITEMS ||
        persisted->journal_size + PACKED_MOST > sizeof persisted->journal)
        return translate(unit, pc, variant);
    dependencies_record(&persisted->dependencies);
    struct block_entry *block = translate(unit, pc, variant);
    dependencies_record(NULL);
    struct store_unit *stored = (struct store_unit *)&persisted->journal[persisted->journal_size];
    if (block != NULL && pack(stored, unit, &persisted->dependencies)) {
        persisted->journal_size += stored_size(stored);
        add_item(stored, true);
        add_relaxed(&additions, 1);
    }
    return block;
}

static void write_items(struct store_header *entry, bool used) {
    for (const struct item *item = persisted->items; item < &persisted->items[persisted->count];
         item++) {
        const size_t size = stored_size(item->stored);
        if (item->used != used || item->stale || (!used && item->stored->idle >= STORE_IDLE_RUNS) ||
            entry->unit_count == STORE_UNITS || entry->size + size > STORE_ENTRY_BYTES)
            continue;
        struct store_unit *copy = memcpy((uint8_t *)entry + entry->size, item->stored, size);
        copy->idle = used ? 0 : (uint8_t)(copy->idle + 1);
        entry->size += (uint32_t)size;
        entry->unit_count++;
    }
}

void persist_write(struct store_header *entry) {
    if (persisted == NULL)
        return;
    write_items(entry, true);
    write_items(entry, false);
}
