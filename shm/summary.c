#include "shm/summary.h"

#include <string.h>

static uint64_t peek(const _Atomic uint64_t *word) {
    return atomic_load_explicit(word, memory_order_relaxed);
}

uint64_t counters_sections(const _Atomic uint64_t *counters, enum mode mode) {
    if (mode != MODE_LOCK)
        return peek(&counters[COUNTER_SHARED + (mode - MODE_SHARED)]);
    uint64_t sum = 0;
    for (uint32_t reason = 0; reason < REASON_COUNT; reason++)
        sum += peek(&counters[COUNTER_FALLBACK + reason]);
    return sum;
}

uint64_t counters_total(const _Atomic uint64_t *counters) {
    uint64_t sum = 0;
    for (enum mode mode = MODE_LOCK; mode < MODE_COUNT; mode++)
        sum += counters_sections(counters, mode);
    return sum;
}

void counters_add(_Atomic uint64_t *sum, const _Atomic uint64_t *counters) {
    for (uint32_t i = 0; i < COUNTER_COUNT; i++)
        if (peek(&counters[i]) != 0)
            atomic_fetch_add_explicit(&sum[i], peek(&counters[i]), memory_order_relaxed);
}

static uint32_t at_most(uint32_t value, uint32_t limit) {
    return value < limit ? value : limit;
}

static bool is_ours(const struct shm_header *header) {
    return header->magic == SHM_MAGIC && header->version == SHM_VERSION;
}

static struct shm_record *append(struct shm_summary *summary, const struct shm_record *record) {
    return memcpy(&summary->records[summary->record_count++], record, sizeof *record);
}

bool summary_gather(struct shm_summary *summary, const struct shm_segment *segment) {
    return summary_gather_apart(summary, segment, NULL);
}

bool summary_gather_apart(struct shm_summary *summary, const struct shm_segment *segment,
                          tallies_finder *find) {
    memset(summary, 0, sizeof *summary);
    memcpy(&summary->header, &segment->header, sizeof summary->header);
    if (!is_ours(&summary->header))
        return false;
    const uint32_t slots = at_most(summary->header.slots_used, SHM_THREADS);
    const uint32_t images = at_most(summary->header.images_used, SHM_IMAGES);
    memcpy(summary->images, segment->images, images * sizeof *summary->images);
    if (images < SHM_IMAGES)
        memcpy(summary->races, segment->races, sizeof summary->races);

    for (uint32_t row = 0; row < SHM_LOCKS; row++) {
        if (peek(&segment->keys[row]) == 0)
            continue;
        struct shm_record *record = append(summary, &segment->locks[row].record);
        for (uint32_t slot = 0; slot < slots; slot++) {
            const struct shm_tally *tallies = find != NULL ? find(slot) : segment->tallies[slot];
            for (uint32_t i = 0; i < COUNTER_COUNT; i++)
                record->counters[i] += tallies[row].counters[i];
        }
    }
    for (uint32_t row = 0; row < SHM_RETIRED; row++)
        if (segment->retired[row].instances != 0)
            append(summary, &segment->retired[row]);
    for (uint32_t i = 0; i < summary->record_count; i++)
        counters_add(summary->header.counters, summary->records[i].counters);
    return summary_sanitize(summary);
}

static void sanitize_place(struct shm_place *place, uint32_t images) {
    if (place->image > images)
        *place = (struct shm_place){0};
}

bool summary_sanitize(struct shm_summary *summary) {
    struct shm_header *header = &summary->header;
    if (!is_ours(header))
        return false;
    header->program[SHM_PATH - 1] = '\0';
    header->mode = at_most(header->mode, MODE_AUTO);
    header->safety = header->safety <= SAFETY_FAST ? header->safety : SAFETY_STRICT;
    header->status = at_most(header->status, STATUS_COUNT - 1);
    header->images_used = at_most(header->images_used, SHM_IMAGES);
    for (uint32_t i = 0; i < SHM_IMAGES; i++)
        summary->images[i].path[SHM_PATH - 1] = '\0';

    summary->record_count = at_most(summary->record_count, SHM_LOCKS + SHM_RETIRED);
    for (uint32_t i = 0; i < summary->record_count; i++) {
        struct shm_record *record = &summary->records[i];
        record->kind = at_most(record->kind, KIND_COUNT - 1);
        record->plan = at_most(record->plan, PLAN_COUNT - 1);
        record->blacklist = at_most(record->blacklist, REASON_COUNT);
        sanitize_place(&record->object, header->images_used);
        for (uint32_t frame = 0; frame < SHM_FRAMES; frame++)
            sanitize_place(&record->frames[frame], header->images_used);
    }
    for (struct shm_race *race = summary->races; race < &summary->races[SHM_RACES]; race++) {
        sanitize_place(&race->code, header->images_used);
        sanitize_place(&race->object, header->images_used);
        sanitize_place(&race->lock_object, header->images_used);
    }
    return true;
}
