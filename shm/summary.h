/* A process's figures, gathered from its segment. Flat, so that it can pass through a pipe. */
#pragma once

#include "shm/segment.h"

#include <stdbool.h>

struct shm_summary {
    struct shm_header header; /* its counters are the totals of the process */
    struct shm_image images[SHM_IMAGES];
    uint32_t record_count;
    struct shm_record records[SHM_LOCKS + SHM_RETIRED]; /* live and retired, in no order */
    struct shm_race races[SHM_RACES]; /* last, since the first shims' summaries end before it */
};

/* Returns false if the memory is not a segment of this version. */
bool summary_gather(struct shm_summary *summary, const struct shm_segment *segment);

/* The same for a process that maps each thread's tallies apart from the rest of its segment. */
typedef struct shm_tally *tallies_finder(uint32_t slot);
bool summary_gather_apart(struct shm_summary *summary, const struct shm_segment *segment,
                          tallies_finder *find);

/* Makes a summary from another process safe to use: strings end, and every count, enum and image
 * number is in range. Returns false if it is not a summary of this version. */
bool summary_sanitize(struct shm_summary *summary);

/* Completed sections in a row of counters: of one mode, and of all. */
uint64_t counters_sections(const _Atomic uint64_t *counters, enum mode mode);
uint64_t counters_total(const _Atomic uint64_t *counters);

void counters_add(_Atomic uint64_t *sum, const _Atomic uint64_t *counters);
