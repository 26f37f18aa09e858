#include "daemon/call/reply_builder.h"

#include "util/text.h"

#include <stdlib.h>
#include <string.h>

#define obstack_chunk_alloc malloc
#define obstack_chunk_free free

enum { PAGE_BYTES = 512 << 10, PAGE_NS = 4 * 1000 * 1000, CHUNK_BYTES = 32 << 10 };

void arena_init(struct arena *arena) {
    *arena = (struct arena){.began = thread_time()};
    obstack_begin(&arena->stack, CHUNK_BYTES);
}

void arena_deinit(struct arena *arena) {
    obstack_free(&arena->stack, NULL);
}

bool arena_is_over_budget(const struct arena *arena) {
    return arena->used > PAGE_BYTES || thread_time() - arena->began > PAGE_NS;
}

void *arena_alloc(struct arena *arena, size_t size) {
    arena->used += size;
    return obstack_alloc(&arena->stack, (int)size);
}

void *arena_list(struct arena *arena, size_t count) {
    return arena_alloc(arena, count * sizeof(void *));
}

void *arena_message(struct arena *arena, const ProtobufCMessageDescriptor *type) {
    void *message = arena_alloc(arena, type->sizeof_message);
    protobuf_c_message_init(type, message);
    return message;
}

static void *copy(struct arena *arena, const void *data, size_t size) {
    return size != 0 ? memcpy(arena_alloc(arena, size), data, size) : NULL;
}

ProtobufCBinaryData arena_bytes(struct arena *arena, const char *text) {
    const size_t length = text != NULL ? strlen(text) : 0;
    return (ProtobufCBinaryData){length, copy(arena, text, length)};
}

static uint64_t *by_reason(struct arena *arena, const uint64_t *counters, size_t *count) {
    *count = REASON_COUNT;
    while (*count != 0 && counters[*count - 1] == 0)
        --*count;
    return copy(arena, counters, *count * sizeof *counters);
}

Sle__Counters *counters_message(struct arena *arena, const uint64_t *counters) {
    Sle__Counters *message = arena_message(arena, &sle__counters__descriptor);
    message->shared = counters[COUNTER_SHARED];
    message->stm = counters[COUNTER_STM];
    message->htm = counters[COUNTER_HTM];
    message->contended = counters[COUNTER_CONTENDED];
    message->fallbacks = by_reason(arena, counters + COUNTER_FALLBACK, &message->n_fallbacks);
    message->aborts = by_reason(arena, counters + COUNTER_ABORT, &message->n_aborts);
    return message;
}

static Sle__Counters *row_message(struct arena *arena, const _Atomic uint64_t *row) {
    uint64_t counters[COUNTER_COUNT];
    for (size_t i = 0; i < COUNTER_COUNT; i++)
        counters[i] = row[i];
    return counters_message(arena, counters);
}

Sle__Process *process_message(struct arena *arena, const struct process *process,
                              const struct snapshot *snapshot, size_t locks) {
    Sle__Process *message = arena_message(arena, &sle__process__descriptor);
    message->pid = process->pid;
    message->uid = process->account->uid;
    message->program = arena_bytes(arena, process->program);
    message->off = process->publication.off;
    message->blacklisted = process->publication.blacklisted;
    message->unreadable = snapshot == NULL;
    message->mode = MODE_AUTO;
    if (snapshot == NULL)
        return message;
    const struct shm_header *header = &snapshot->summary.header;
    message->mode = header->mode;
    message->safety = header->safety;
    message->status = header->status;
    message->loaded = header->loaded;
    message->translations = header->translations;
    message->code_bytes = header->code_bytes;
    message->counters = row_message(arena, header->counters);
    message->locks = arena_list(arena, locks);
    message->images = arena_alloc(arena, header->images_used * sizeof *message->images);
    return message;
}

static Sle__Place *place_message(struct arena *arena, Sle__Process *process,
                                 const struct snapshot *snapshot, struct shm_place place) {
    while (process->n_images < place.image)
        process->images[process->n_images++] = bytes_of(NULL);
    if (place.image != 0 && process->images[place.image - 1].len == 0)
        process->images[place.image - 1] =
            arena_bytes(arena, snapshot->summary.images[place.image - 1].path);
    Sle__Place *message = arena_message(arena, &sle__place__descriptor);
    message->image = place.image;
    message->offset = place.offset;
    return message;
}

void process_message_add(struct arena *arena, Sle__Process *message,
                         const struct snapshot *snapshot, const struct shm_record *record) {
    Sle__Lock *lock = arena_message(arena, &sle__lock__descriptor);
    lock->address = record->address;
    lock->object = place_message(arena, message, snapshot, record->object);
    lock->frames = arena_list(arena, SHM_FRAMES);
    for (; lock->n_frames < SHM_FRAMES; lock->n_frames++)
        lock->frames[lock->n_frames] =
            place_message(arena, message, snapshot, record->frames[lock->n_frames]);
    lock->kind = record->kind;
    lock->instances = record->instances;
    lock->plan = record->plan;
    lock->blacklist = record->blacklist;
    lock->checked = record->checked != 0;
    lock->counters = row_message(arena, record->counters);
    message->locks[message->n_locks++] = lock;
}

void process_message_add_races(struct arena *arena, Sle__Process *message,
                               const struct snapshot *snapshot) {
    const struct shm_race *races = snapshot->summary.races;
    message->races = arena_list(arena, SHM_RACES);
    for (const struct shm_race *race = races; race < &races[SHM_RACES] && race->pc != 0; race++) {
        Sle__Race *next = arena_message(arena, &sle__race__descriptor);
        next->pc = race->pc;
        next->count = race->count;
        next->address = race->address;
        next->lock = race->lock;
        next->code = place_message(arena, message, snapshot, race->code);
        next->object = place_message(arena, message, snapshot, race->object);
        next->lock_object = place_message(arena, message, snapshot, race->lock_object);
        message->races[message->n_races++] = next;
    }
}
