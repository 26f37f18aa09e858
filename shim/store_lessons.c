/* A span makes frames private, so it must not outlive the code that it was learnt from. There are
 * no bytes to check it against, and so a lesson names its images by the stamps of their files. */
#include "shim/store_lessons.h"

#include "pic/program/image_table.h"
#include "shim/paths.h"
#include "stm/section.h"

#include <string.h>

_Static_assert((int)STORE_FRAMES == SHM_FRAMES, "a lesson holds a whole path");

static struct book {
    uint32_t count;
    uint16_t pages[PATHS]; /* 1 + the index of the lesson that a path last had, or 0 */
    struct store_lesson lessons[STORE_LESSONS];
} * book;

static bool is_span(uint32_t bytes) {
    return bytes <= SECTION_SPAN && bytes % 8 == 0;
}

static bool makes_sense(const struct store_lesson *lesson) {
    return is_span(lesson->span) && is_span(lesson->caller) && lesson->plan <= PLAN_COUNT &&
           (lesson->caller == 0 || lesson->frame_count < SHM_FRAMES);
}

void lessons_open(const struct store_header *entry) {
    book = sys_arena(sizeof *book);
    for (uint32_t i = 0; book != NULL && entry != NULL && i < entry->lesson_count; i++) {
        const struct store_lesson *lesson = &entry_lessons(entry)[i];
        if (lesson->idle < STORE_IDLE_RUNS && makes_sense(lesson)) {
            book->lessons[book->count] = *lesson;
            book->lessons[book->count++].idle++;
        }
    }
}

static struct path *path_of(const struct store_lesson *lesson) {
    struct path *path = NULL;
    for (uint32_t i = 0; i < lesson->frame_count && (i == 0 || path != NULL); i++) {
        const struct image_record *member = image_table_find_stamp(lesson->frames[i].stamp);
        const uint64_t address = member != NULL ? member->base + lesson->frames[i].offset : 0;
        if (address == 0 || address >> 48 != 0)
            return NULL;
        path = path_get((path != NULL ? (uint64_t)(path - paths + 1) << 48 : 0) | address);
    }
    return path;
}

void lessons_apply(void) {
    for (uint32_t i = 0; book != NULL && i < book->count; i++) {
        struct store_lesson *lesson = &book->lessons[i];
        struct path *path = path_of(lesson);
        if (path == NULL)
            continue;
        lesson->idle = 0;
        book->pages[path - paths] = (uint16_t)(i + 1);
        if (lesson->checked != 0)
            store_relaxed(&path->checked, 1);
        if (lesson->span > load_relaxed(&path->span))
            store_relaxed(&path->span, lesson->span);
        if (load_relaxed(&path->caller) == 0)
            store_relaxed(&path->caller, lesson->caller);
        if (load_relaxed(&path->plan) == 0)
            store_relaxed(&path->plan, lesson->plan);
    }
}

/* Returns false if there is nothing to say, or no way to name the path. */
static bool describe(struct store_lesson *lesson, const struct path *path) {
    *lesson = (struct store_lesson){
        .span = load_relaxed(&path->span),
        .caller = load_relaxed(&path->caller),
        .checked = load_relaxed(&path->checked),
        .plan = load_relaxed(&path->plan),
    };
    if ((lesson->span | lesson->caller | lesson->checked | lesson->plan) == 0)
        return false;
    const struct path *chain[SHM_FRAMES];
    lesson->frame_count = (uint8_t)path_chain(path, chain);
    for (uint32_t i = 0; i < lesson->frame_count; i++) {
        struct image_record *member = image_table_at(path_address(chain[i]));
        if (member == NULL || image_table_stamp(member) == 0)
            return false;
        lesson->frames[i].stamp = member->stamp;
        lesson->frames[i].offset = path_address(chain[i]) - member->base;
    }
    /* A path that is still being inserted does not know its depth. */
    return load_relaxed(&chain[0]->key) == path_address(chain[0]);
}

/* Where the lesson belongs, or null if there is no room. */
static struct store_lesson *page_for(const struct store_lesson *lesson, uint16_t *page) {
    const uint32_t first = *page != 0 ? *page - 1U : 0;
    for (uint32_t i = 0; i < book->count; i++) {
        struct store_lesson *known = &book->lessons[(first + i) % book->count];
        if (memcmp(known->frames, lesson->frames, sizeof known->frames) == 0) {
            *page = (uint16_t)(known - book->lessons + 1);
            return known;
        }
    }
    if (book->count == STORE_LESSONS)
        return NULL;
    *page = (uint16_t)++book->count;
    return &book->lessons[book->count - 1];
}

bool lessons_gather(void) {
    bool news = false;
    for (uint32_t i = 0; book != NULL && i < PATHS; i++) {
        struct store_lesson lesson;
        if (load_acquire(&paths[i].key) == 0 || !describe(&lesson, &paths[i]))
            continue;
        struct store_lesson *known = page_for(&lesson, &book->pages[i]);
        if (known != NULL) {
            news |= memcmp(known, &lesson, sizeof lesson) != 0;
            *known = lesson;
        }
    }
    return news;
}

void lessons_write(struct store_header *entry) {
    if (book == NULL)
        return;
    entry->lesson_count = book->count;
    entry->size += book->count * (uint32_t)sizeof *book->lessons;
    memcpy(&entry[1], book->lessons, book->count * sizeof *book->lessons);
}
