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

/* Whether one page of a reply has used up its budget of memory or time. */
bool arena_is_over_budget(const struct arena *arena);

void *arena_alloc(struct arena *arena, size_t size);
/* An array of pointers to messages. */
void *arena_list(struct arena *arena, size_t count);
/* An empty message of that type. */
void *arena_message(struct arena *arena, const ProtobufCMessageDescriptor *type);
/* A copy of a string, which may be null. */
ProtobufCBinaryData arena_bytes(struct arena *arena, const char *text);

Sle__Counters *counters_message(struct arena *arena, const uint64_t *counters);

/* A message with room for `locks` locks, and none yet. The snapshot may be null. */
Sle__Process *process_message(struct arena *arena, const struct process *process,
                              const struct snapshot *snapshot, size_t locks);
/* Adds a lock, and the paths of the images that it mentions. */
void process_message_add(struct arena *arena, Sle__Process *message,
                         const struct snapshot *snapshot, const struct shm_record *record);
void process_message_add_races(struct arena *arena, Sle__Process *message,
                               const struct snapshot *snapshot);
