#include "analysis/sim/trace/privacy.h"

#include "analysis/sim/trace/numbering.h"

#include <math.h>
#include <stdlib.h>

enum { DENSE_ACCESSES = 2048, DENSE_LINES = 32 };
enum { CONVINCING_BITS = 20, PAGE_LINES = 4096 / LINE_BYTES };

#define MANY UINT32_MAX
#define DROPPED UINT32_MAX

struct usage {
    uint32_t thread;  /* 1 + the only one so far, or MANY */
    uint32_t section; /* 1 + the last that counted */
    float evidence;   /* against its being shared, in bits */
};

struct stored_line {
    struct usage whole;
    struct usage words[LINE_WORDS];
    uint32_t page;
    uint32_t number; /* in the pruned trace */
    uint8_t shared_words;
};

struct usage_table {
    float *surprise;  /* by section: -log2 of the chance that its thread ran it */
    uint32_t *places; /* by line: in `stored`, or DROPPED */
    struct stored_line *stored;
    uint32_t stored_count;
    struct usage *pages;
    struct usage *locks;
};

static void note(struct usage *usage, struct usage use) {
    if (usage->thread != 0 && usage->thread != use.thread) {
        usage->thread = MANY;
    } else if (usage->section != use.section) {
        use.evidence += usage->evidence;
        *usage = use;
    }
}

static bool is_private(const struct usage *usage) {
    return usage->thread != MANY && usage->evidence >= CONVINCING_BITS;
}

static void weigh_sections(struct usage_table *usage_table, const struct trace *trace,
                           const uint32_t *threads) {
    uint32_t by_path[MOST_PATHS] = {0};
    uint32_t *pair_of = ZEROED(uint32_t, trace->section_count);
    uint32_t *by_pair = ZEROED(uint32_t, trace->section_count);
    struct numbering pairs = {0};
    for (uint32_t i = 0; i < trace->section_count; i++) {
        const uint16_t path = trace->sections[i].path;
        pair_of[i] = number_of(&pairs, (uint64_t)threads[i] * MOST_PATHS + path);
        by_path[path]++;
        by_pair[pair_of[i]]++;
    }
    for (uint32_t i = 0; i < trace->section_count; i++)
        usage_table->surprise[i] =
            log2f((float)by_path[trace->sections[i].path] / (float)by_pair[pair_of[i]]);
    numbering_deinit(&pairs);
    free(pair_of);
    free(by_pair);
}

static void place_lines(struct usage_table *usage_table, const struct trace *trace,
                        const struct line_source *lines) {
    for (uint32_t i = 0; i < trace->line_count; i++)
        usage_table->places[i] = lines[i].stored ? usage_table->stored_count++ : DROPPED;
    usage_table->stored = ZEROED(struct stored_line, usage_table->stored_count);
    usage_table->pages = ZEROED(struct usage, usage_table->stored_count);
    struct numbering pages = {0};
    for (uint32_t i = 0; i < trace->line_count; i++)
        if (lines[i].stored)
            usage_table->stored[usage_table->places[i]].page =
                number_of(&pages, lines[i].number / PAGE_LINES);
    numbering_deinit(&pages);
}

static void note_section(struct usage_table *usage_table, const struct trace *trace, uint32_t index,
                         uint32_t thread) {
    const struct traced *section = &trace->sections[index];
    const struct usage use = {thread + 1, index + 1, usage_table->surprise[index]};
    for (uint32_t i = 0; i < section->lock_count; i++)
        note(&usage_table->locks[trace->lock_calls[section->first_lock_call + i].lock], use);
    for (uint32_t i = 0; i < section->touch_count; i++) {
        const struct touch *touch = &trace->touches[section->first_touch + i];
        if (usage_table->places[touch->line] == DROPPED)
            continue;
        struct stored_line *line = &usage_table->stored[usage_table->places[touch->line]];
        note(&usage_table->pages[line->page], use);
        note(&line->whole, use);
        for (uint32_t words = touch->words; words != 0; words &= words - 1)
            note(&line->words[__builtin_ctz(words)], use);
    }
}

/* Private words in a shared line still make it move, but are no conflict by value. */
static uint32_t number_shared_lines(struct usage_table *usage_table) {
    uint32_t count = 0;
    for (uint32_t i = 0; i < usage_table->stored_count; i++) {
        struct stored_line *line = &usage_table->stored[i];
        const bool own = is_private(&line->whole) || is_private(&usage_table->pages[line->page]);
        line->number = own ? DROPPED : count++;
        for (uint32_t word = 0; word < LINE_WORDS; word++)
            line->shared_words |= (uint8_t)(is_private(&line->words[word]) ? 0 : 1U << word);
    }
    return count;
}

static void prune_touches(const struct usage_table *usage_table, struct trace *trace) {
    uint32_t kept = 0;
    for (uint32_t i = 0; i < trace->section_count; i++) {
        struct traced *section = &trace->sections[i];
        const uint32_t first = kept;
        uint32_t private_stores = 0;
        for (uint32_t j = 0; j < section->touch_count; j++) {
            struct touch touch = trace->touches[section->first_touch + j];
            const uint32_t place = usage_table->places[touch.line];
            if (place == DROPPED || usage_table->stored[place].number == DROPPED) {
                private_stores += touch.store;
                continue;
            }
            touch.line = usage_table->stored[place].number;
            touch.words &= usage_table->stored[place].shared_words;
            trace->touches[kept++] = touch;
        }
        section->dense = (uint64_t)section->loads + section->stores >= DENSE_ACCESSES &&
                         private_stores >= DENSE_LINES;
        section->first_touch = first;
        section->touch_count = kept - first;
        if (section->touch_count > trace->most_touches)
            trace->most_touches = section->touch_count;
    }
}

static void prune_lock_calls(const struct usage_table *usage_table, struct trace *trace) {
    for (uint32_t i = 0; i < trace->section_count; i++) {
        struct traced *section = &trace->sections[i];
        struct lock_call *lock_calls = &trace->lock_calls[section->first_lock_call];
        uint8_t kept = 0;
        for (uint32_t j = 0; j < section->lock_count; j++)
            if (!is_private(&usage_table->locks[lock_calls[j].lock]))
                lock_calls[kept++] = lock_calls[j];
        if (kept == 0)
            lock_calls[kept++].lock = OWN_LOCK;
        section->lock_count = kept;
    }
}

void privacy_prune(struct trace *trace, const uint32_t *threads, const struct line_source *lines) {
    struct usage_table usage_table = {.surprise = ZEROED(float, trace->section_count),
                                      .places = ZEROED(uint32_t, trace->line_count),
                                      .locks = ZEROED(struct usage, trace->lock_count)};
    weigh_sections(&usage_table, trace, threads);
    place_lines(&usage_table, trace, lines);
    for (uint32_t i = 0; i < trace->section_count; i++)
        note_section(&usage_table, trace, i, threads[i]);
    trace->line_count = number_shared_lines(&usage_table);
    prune_touches(&usage_table, trace);
    prune_lock_calls(&usage_table, trace);
    free(usage_table.surprise);
    free(usage_table.places);
    free(usage_table.stored);
    free(usage_table.pages);
    free(usage_table.locks);
}
