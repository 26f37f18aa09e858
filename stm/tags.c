#include "stm/tags.h"

#include "stm/regions.h"

enum {
    NOTES = 64,
    LEAST_LOG = 2048,
    LEAST_HINTED_LOG = 1024, /* a copy is slower than a shorter log */
    PAGES = 1 << 11,         /* that a study can tell apart */
    PROBES = 8,
    SPARSEST = 32, /* bytes for each word that is accessed */
    LEAST_WORDS = 256,
    LEAST_HINTED_WORDS = 128,
    LONGEST_REPRIEVE = 10, /* as a shift */
};

/* What the process knows. Updates race, which can only make a guess wrong. */
static struct note {
    _Atomic uint64_t low;
    _Atomic uint64_t high;
    _Atomic uint64_t thread;
    _Atomic uint32_t tag;
    _Atomic bool hinted;
} notes[NOTES];
static _Atomic uint32_t note_count;
static _Atomic uint32_t news;
static _Atomic uint32_t hints;

_Atomic uint32_t tags_least_log = LEAST_LOG;

static struct range range_of(const struct note *note) {
    return (struct range){load_relaxed(&note->low), load_relaxed(&note->high)};
}

static bool meet(struct range first, struct range second) {
    return range_meets(first, second.low, second.high - second.low);
}

/* A note replaces one about the same memory. */
static void add_note(struct range range, enum tag tag, bool hinted) {
    struct note *note = notes;
    while (note < &notes[NOTES] && !meet(range_of(note), range))
        note++;
    if (note == &notes[NOTES])
        note = &notes[add_relaxed(&note_count, 1) % NOTES];
    store_relaxed(&note->low, range.low);
    store_relaxed(&note->high, range.high);
    store_relaxed(&note->thread, thread_pointer());
    store_relaxed(&note->tag, tag);
    store_relaxed(&note->hinted, hinted);
    if (tag == TAG_SHARED_RW)
        atomic_fetch_add(&news, 1);
}

void tags_hint(uint64_t address, uint64_t size, enum tag tag) {
    if (size == 0 || address + size < address)
        return;
    add_note((struct range){address, address + size}, tag, tag != TAG_SHARED_RW);
    if (tag != TAG_SHARED_RW) {
        store_relaxed(&tags_least_log, LEAST_HINTED_LOG);
        add_relaxed(&hints, 1);
    }
}

static bool is_shared(struct range range) {
    for (const struct note *note = notes; note < &notes[NOTES]; note++)
        if (load_relaxed(&note->tag) == TAG_SHARED_RW && meet(range_of(note), range))
            return true;
    return false;
}

void tags_catch_up(struct regions *regions) {
    if (likely(regions->news == load_acquire(&news)))
        return;
    regions->news = load_acquire(&news);
    for (struct region *region = regions->all; region < &regions->all[REGIONS]; region++)
        if (is_shared(region->range))
            region->key = NULL;
}

/* What one section did to some memory. */
struct usage {
    struct range range;
    uint64_t words;
    bool written;
};

static void usage_add(struct usage *usage, struct usage more) {
    if (usage->words != 0)
        more.range = (struct range){min_u64(usage->range.low, more.range.low),
                                    max_u64(usage->range.high, more.range.high)};
    *usage = (struct usage){more.range, usage->words + more.words, usage->written || more.written};
}

struct page {
    uint64_t number;
    struct usage usage;
};

/* The page's entry, or a free one, or null. */
static struct page *find_page(struct page *pages, uint64_t number) {
    const uint64_t first = number + (number / PAGES) * 0x2f5;
    for (uint64_t i = 0; i < PROBES; i++) {
        struct page *page = &pages[(first + i * 0x161) % PAGES];
        if (page->usage.words == 0 || page->number == number)
            return page;
    }
    return NULL;
}

static void count(const struct section *section, struct page *pages, uint64_t address,
                  uint64_t size, bool writes) {
    struct page *page = find_page(pages, address / PAGE);
    if (page == NULL || section_is_scratch(section, address, 1))
        return;
    page->number = address / PAGE;
    usage_add(
        &page->usage,
        (struct usage){{address / 8 * 8, (address + size + 7) / 8 * 8}, (size + 7) / 8, writes});
}

static bool is_dense(const struct page *page) {
    return page != NULL && page->usage.words != 0 &&
           page->usage.words * SPARSEST >= page->usage.range.high - page->usage.range.low;
}

/* Another thread's use of the same memory may show that it is shared and written. */
static bool may_tag(const struct section *section, struct usage usage) {
    bool hinted = false;
    bool vouched = false;
    for (const struct note *note = notes; note < &notes[NOTES]; note++) {
        if (!meet(range_of(note), usage.range))
            continue;
        const enum tag tag = load_relaxed(&note->tag);
        if (tag == TAG_SHARED_RW)
            return false;
        if (load_relaxed(&note->thread) != thread_pointer() &&
            (tag == TAG_PRIVATE || usage.written)) {
            add_note(usage.range, TAG_SHARED_RW, false);
            return false;
        }
        hinted |= load_relaxed(&note->hinted);
        vouched |= load_relaxed(&note->hinted) && tag == TAG_PRIVATE;
    }
    if (usage.words < (hinted ? LEAST_HINTED_WORDS : LEAST_WORDS) ||
        (usage.written && !vouched && !section->tags.guesses_private))
        return false;
    if (!hinted)
        add_note(usage.range, usage.written ? TAG_PRIVATE : TAG_SHARED_RO, false);
    return true;
}

static struct region *find_neighbour(struct regions *regions, const void *key, struct usage usage) {
    const struct range near = {usage.range.low - LOG_LARGEST, usage.range.high + LOG_LARGEST};
    for (struct region *region = regions->all; region < &regions->all[REGIONS]; region++)
        if (region->key == key && meet(region->range, near) &&
            (region->tag == TAG_PRIVATE) == usage.written &&
            max_u64(region->range.high, near.high) - min_u64(region->range.low, near.low) <=
                REGION_LARGEST)
            return region;
    return NULL;
}

/* Returns false if the key has all the regions that it can open. */
static bool adopt(struct regions *regions, const void *key, struct usage usage) {
    struct region *region = find_neighbour(regions, key, usage);
    if (region != NULL)
        usage_add(&usage, (struct usage){.range = region->range});
    uint32_t count = 0;
    for (struct region *other = regions->all; other < &regions->all[REGIONS]; other++) {
        count += other->key == key;
        region = region == NULL && other->key == NULL ? other : region;
    }
    if (count == REGION_WINDOWS && (region == NULL || region->key != key))
        return false;
    region = region != NULL ? region : &regions->all[regions->next++ % REGIONS];
    *region =
        (struct region){key, usage.range, usage.written ? TAG_PRIVATE : TAG_SHARED_RO, TAG_USES};
    return true;
}

/* Whether `next` goes on with the run of pages that `usage` describes. */
static bool continues(struct usage usage, const struct page *next) {
    return is_dense(next) && next->usage.range.low <= usage.range.high + PAGE / 4 &&
           next->usage.range.high - usage.range.low <= REGION_LARGEST;
}

static bool adopt_runs(const struct section *section, struct page *pages) {
    bool found = false;
    for (const struct page *first = pages; first < &pages[PAGES]; first++) {
        if (!is_dense(first))
            continue;
        const struct page *before = find_page(pages, first->number - 1);
        if (is_dense(before) && continues(before->usage, first))
            continue;
        struct usage usage = first->usage;
        for (uint64_t number = first->number + 1; continues(usage, find_page(pages, number));
             number++)
            usage_add(&usage, find_page(pages, number)->usage);
        found |= may_tag(section, usage) && adopt(section->tags.regions, section->tags.key, usage);
    }
    return found;
}

_Static_assert(PAGES * sizeof(struct page) <= REGIONS_SCRATCH_BYTES, "the study fits");

void tags_learn(struct section *section) {
    if (section->tags.regions == NULL && (section->tags.regions = regions_new()) == NULL)
        return;
    struct regions *regions = section->tags.regions;
    if (regions->hints != load_relaxed(&hints)) {
        regions->hints = load_relaxed(&hints);
        regions->reprieve = regions->fruitless = 0;
    }
    if (regions->reprieve != 0) {
        regions->reprieve--;
        return;
    }
    struct page *pages = regions_scratch(regions);
    for (uint32_t i = 0; i < PAGES; i++)
        pages[i].usage = (struct usage){0};
    LOG_EACH(entry, section->logs->reads, cursor.log) {
        count(section, pages, entry_address(entry), entry_size(entry), false);
    }
    BUFFER_EACH(write, &section->logs->buffer) {
        count(section, pages, write_address(write), write_size(write), true);
    }

    const bool found = adopt_runs(section, pages);
    regions->fruitless = (uint32_t)min_u64(regions->fruitless + (found ? 0 : 1), LONGEST_REPRIEVE);
    regions->reprieve = found ? 0 : 1U << regions->fruitless;
}
