/* Arithmetic on a summary's counters that all reports share. */
#pragma once

#include "shm/summary.h"

uint64_t figures_elided(const _Atomic uint64_t *counters);

/* From 0 to 100, but exactly 0 only for none and exactly 100 only for all. */
double figures_percent(uint64_t part, uint64_t whole);

/* The reason with the largest count in a run of REASON_COUNT counters, leaving out those whose bit
 * is set in `skipped`. REASON_NONE if the rest are all zero. */
enum reason figures_top_reason(const _Atomic uint64_t *by_reason, uint64_t skipped);

/* Puts the records with the most sections first. */
void figures_sort(struct shm_summary *summary);

/* Makes one record of locks that are taken at the same place, such as a table's bucket locks. */
void figures_merge_sites(struct shm_summary *summary);
