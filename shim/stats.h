/* The segment's memory, and the output that a user has asked for. */
#pragma once

#include "shim/door.h"

/* Sets door.segment, if it is not set: a file for sle-exec to read, or else private memory. */
bool stats_map_segment(void);

/* Marks the segment as that of a process which has started a thread. */
void stats_publish(enum shm_status status);

/* The table latch must be held. */
struct shm_place stats_place(uint64_t address);

void stats_count_code(uint64_t pc, uint64_t code, uint32_t size);
void stats_map_code(uint64_t pc, uint64_t code, uint32_t size);

/* Has sle-report print the figures of a process that runs without sle-exec. */
void stats_report(void);
