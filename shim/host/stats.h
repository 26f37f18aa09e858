/* Names for the segment, and the output that a user has asked for. */
#pragma once

#include "shm/segment.h"

/* Marks the segment as that of a process which has started a thread. */
void stats_publish(enum shm_status status);

/* The first adds the address's image to the segment if need be, and needs the table latch. */
struct shm_place stats_place(uint64_t address);
struct shm_place stats_known_place(uint64_t address);

void stats_count_code(uint64_t pc, uint64_t code, uint32_t size, bool loaded);
void stats_map_code(uint64_t pc, uint64_t code, uint32_t size, bool loaded);

/* Has sle-report print the figures of a process that runs without sle-exec. */
void stats_report(void);

/* Notes that the load at `pc`, under `lock`, read data that changed outside it. The caller must not
 * hold process.table_busy. */
void stats_note_race(uint64_t lock, uint64_t address, uint64_t pc);
