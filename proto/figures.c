#include "proto/figures.h"

#include <string.h>

static size_t at_most(size_t value, size_t limit) {
    return value < limit ? value : limit;
}

void counters_from_message(_Atomic uint64_t *counters, const Sle__Counters *message) {
    uint64_t row[COUNTER_COUNT] = {0};
    if (message != NULL) {
        row[COUNTER_SHARED] = message->shared;
        row[COUNTER_STM] = message->stm;
        row[COUNTER_HTM] = message->htm;
        row[COUNTER_CONTENDED] = message->contended;
        /* Reasons that are newer than this build count as the last one that it knows. */
        for (size_t i = 0; i < message->n_fallbacks; i++)
            row[COUNTER_FALLBACK + at_most(i, REASON_COUNT - 1)] += message->fallbacks[i];
        for (size_t i = 0; i < message->n_aborts; i++)
            row[COUNTER_ABORT + at_most(i, REASON_COUNT - 1)] += message->aborts[i];
    }
    for (size_t i = 0; i < COUNTER_COUNT; i++)
        atomic_init(&counters[i], row[i]);
}

static void copy_path(char *path, ProtobufCBinaryData bytes) {
    const size_t length = at_most(bytes.len, SHM_PATH - 1);
    if (length != 0)
        memcpy(path, bytes.data, length);
    path[length] = '\0';
}

static struct shm_place place_from_message(const Sle__Place *message) {
    if (message == NULL)
        return (struct shm_place){0};
    return (struct shm_place){.offset = message->offset, .image = message->image};
}

static void record_from_message(struct shm_record *record, const Sle__Lock *message) {
    *record = (struct shm_record){
        .address = message->address,
        .object = place_from_message(message->object),
        .kind = message->kind,
        .instances = message->instances,
        .plan = message->plan,
        .blacklist = message->blacklist,
        .checked = message->checked != 0,
    };
    for (size_t i = 0; i < at_most(message->n_frames, SHM_FRAMES); i++)
        record->frames[i] = place_from_message(message->frames[i]);
    counters_from_message(record->counters, message->counters);
}

static struct shm_race race_from_message(const Sle__Race *message) {
    return (struct shm_race){
        .pc = message->pc,
        .count = message->count,
        .address = message->address,
        .lock = message->lock,
        .code = place_from_message(message->code),
        .object = place_from_message(message->object),
        .lock_object = place_from_message(message->lock_object),
    };
}

void summary_from_message(struct shm_summary *summary, const Sle__Process *message) {
    summary->header = (struct shm_header){
        .magic = SHM_MAGIC,
        .version = SHM_VERSION,
        .pid = message->pid,
        .mode = message->mode,
        .safety = message->safety,
        .status = message->status,
        .images_used = (uint32_t)at_most(message->n_images, SHM_IMAGES),
        .loaded = message->loaded,
        .translations = message->translations,
        .code_bytes = message->code_bytes,
    };
    copy_path(summary->header.program, message->program);
    counters_from_message(summary->header.counters, message->counters);
    for (size_t i = 0; i < summary->header.images_used; i++)
        copy_path(summary->images[i].path, message->images[i]);
    summary->record_count = (uint32_t)at_most(message->n_locks, SHM_LOCKS + SHM_RETIRED);
    for (size_t i = 0; i < summary->record_count; i++)
        record_from_message(&summary->records[i], message->locks[i]);
    for (size_t i = 0; i < SHM_RACES; i++)
        summary->races[i] =
            i < message->n_races ? race_from_message(message->races[i]) : (struct shm_race){0};
    summary_sanitize(summary);
}
