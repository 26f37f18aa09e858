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
    float evidence;   /* bits of surprise, were it shared */
};

struct stored_line {
    struct usage whole;
    struct usage words[LINE_WORDS];
    uint32_t page;
    uint32_t number; /* in the pruned trace */
    uint8_t shared_words;
};

struct survey {
    float *surprise;  /* by section: that its thread, and no other, ran it */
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

static void weigh_sections(struct survey *survey, const struct trace *trace,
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
        survey->surprise[i] =
            log2f((float)by_path[trace->sections[i].path] / (float)by_pair[pair_of[i]]);
    numbering_deinit(&pairs);
    free(pair_of);
    free(by_pair);
}

static void place_lines(struct survey *survey, const struct trace *trace,
                        const struct line_source *lines) {
    for (uint32_t i = 0; i < trace->line_count; i++)
        survey->places[i] = lines[i].stored ? survey->stored_count++ : DROPPED;
    survey->stored = ZEROED(struct stored_line, survey->stored_count);
    survey->pages = ZEROED(struct usage, survey->stored_count);
    struct numbering pages = {0};
    for (uint32_t i = 0; i < trace->line_count; i++)
        if (lines[i].stored)
            survey->stored[survey->places[i]].page =
                number_of(&pages, lines[i].number / PAGE_LINES);
    numbering_deinit(&pages);
}

static void note_section(struct survey *survey, const struct trace *trace, uint32_t index,
                         uint32_t thread) {
    const struct traced *section = &trace->sections[index];
    const struct usage use = {thread + 1, index + 1, survey->surprise[index]};
    for (uint32_t i = 0; i < section->claim_count; i++)
        note(&survey->locks[trace->claims[section->first_claim + i].lock], use);
    for (uint32_t i = 0; i < section->touch_count; i++) {
        const struct touch *touch = &trace->touches[section->first_touch + i];
        if (survey->places[touch->line] == DROPPED)
            continue;
        struct stored_line *line = &survey->stored[survey->places[touch->line]];
        note(&survey->pages[line->page], use);
        note(&line->whole, use);
        for (uint32_t words = touch->words; words != 0; words &= words - 1)
            note(&line->words[__builtin_ctz(words)], use);
    }
}

/* Private words in a shared line still make it move, but are no conflict by value. */
static uint32_t number_shared_lines(struct survey *survey) {
    uint32_t count = 0;
    for (uint32_t i = 0; i < survey->stored_count; i++) {
        struct stored_line *line = &survey->stored[i];
        const bool own = is_private(&line->whole) || is_private(&survey->pages[line->page]);
        line->number = own ? DROPPED : count++;
        for (uint32_t word = 0; word < LINE_WORDS; word++)
            line->shared_words |= (uint8_t)(is_private(&line->words[word]) ? 0 : 1U << word);
    }
    return count;
}

static void prune_touches(const struct survey *survey, struct trace *trace) {
    uint32_t kept = 0;
    for (uint32_t i = 0; i < trace->section_count; i++) {
        struct traced *section = &trace->sections[i];
        const uint32_t first = kept;
        uint32_t private_stores = 0;
        for (uint32_t j = 0; j < section->touch_count; j++) {
            struct touch touch = trace->touches[section->first_touch + j];
            const uint32_t place = survey->places[touch.line];
            if (place == DROPPED || survey->stored[place].number == DROPPED) {
                private_stores += touch.store;
                continue;
            }
            touch.line = survey->stored[place].number;
            touch.words &= survey->stored[place].shared_words;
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

static void prune_claims(const struct survey *survey, struct trace *trace) {
    for (uint32_t i = 0; i < trace->section_count; i++) {
        struct traced *section = &trace->sections[i];
        struct claim *claims = &trace->claims[section->first_claim];
        uint8_t kept = 0;
        for (uint32_t j = 0; j < section->claim_count; j++)
            if (!is_private(&survey->locks[claims[j].lock]))
                claims[kept++] = claims[j];
        if (kept == 0)
            claims[kept++].lock = OWN_LOCK;
        section->claim_count = kept;
    }
}

void privacy_prune(struct trace *trace, const uint32_t *threads, const struct line_source *lines) {
    struct survey survey = {.surprise = ZEROED(float, trace->section_count),
                            .places = ZEROED(uint32_t, trace->line_count),
                            .locks = ZEROED(struct usage, trace->lock_count)};
    weigh_sections(&survey, trace, threads);
    place_lines(&survey, trace, lines);
    for (uint32_t i = 0; i < trace->section_count; i++)
        note_section(&survey, trace, i, threads[i]);
    trace->line_count = number_shared_lines(&survey);
    prune_touches(&survey, trace);
    prune_claims(&survey, trace);
    free(survey.surprise);
    free(survey.places);
    free(survey.stored);
    free(survey.pages);
    free(survey.locks);
}
