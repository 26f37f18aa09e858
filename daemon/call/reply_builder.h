/* Builds the parts of replies in an arena, which is freed as a whole. */
#pragma once

#include "daemon/state/process.h"
#include "proto/frame.h"

#include <obstack.h>

struct arena {
    struct obstack stack;
    uint64_t began; /* by thread_time() */
    size_t used;
};

void arena_init(struct arena *arena);
void arena_deinit(struct arena *arena);
#define AUTO_ARENA __attribute__((cleanup(arena_deinit)))

/* Whether a page has taken its share of memory or time. */
bool arena_is_spent(const struct arena *arena);

void *arena_take(struct arena *arena, size_t size);
/* An array of pointers to messages. */
void *arena_list(struct arena *arena, size_t count);
/* An empty message of that type. */
void *arena_message(struct arena *arena, const ProtobufCMessageDescriptor *type);
/* A copy of a string, which may be null. */
ProtobufCBinaryData arena_bytes(struct arena *arena, const char *text);

Sle__Counters *counters_message(struct arena *arena, const uint64_t *counters);

/* With room for so many locks, and none yet. The reading may be null. */
Sle__Process *process_message(struct arena *arena, const struct process *process,
                              const struct reading *reading, size_t locks);
/* Adds a lock, and the paths of the images that it mentions. */
void process_message_add(struct arena *arena, Sle__Process *message, const struct reading *reading,
                         const struct shm_record *record);
void process_message_add_races(struct arena *arena, Sle__Process *message,
                               const struct reading *reading);
