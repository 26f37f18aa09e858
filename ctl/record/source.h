/* One process's ring, as its recorder reads it. The process may have written anything there, so
 * each event is copied out and checked, and all that is kept of it is bounded. */
#pragma once

#include "ctl/record/interval.h"

enum { SOURCE_POLL_MS = 32 };

struct source {
    struct writer *writer;
    struct ring *ring;
    uint64_t key;     /* of the process in the file, or 0 until it has filled in its ring */
    uint64_t started; /* in ticks, as are the next two */
    uint64_t epoch_raised;
    uint64_t stuck_since; /* at an event with no mark, or 0 */
    uint64_t tail;
    int pause;   /* in milliseconds */
    void *paths; /* a tree of tsearch() */
    uint32_t path_count;
    uint64_t dropped[3]; /* the ring's counts that have been passed on */
    struct interval interval;
};

/* Returns false if the file cannot be mapped. It may be closed afterwards. */
bool source_open(struct source *source, struct writer *writer, int file);

/* Reads the last events. */
void source_finish(struct source *source);

/* Tells the process to stop writing. */
void source_close(struct source *source);

/* Reads what is there. Returns how many milliseconds may pass until the next call. */
int source_poll(struct source *source);

/* Makes it harmless for a process to shorten its ring's file. */
void sources_survive_truncation(void);
