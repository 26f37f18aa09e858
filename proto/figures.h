/* From the figures in a reply back to the structures that reports take. */
#pragma once

#include "proto/sle.pb-c.h"
#include "shm/summary.h"

/* Fills a row of COUNTER_COUNT counters. The message may be null. */
void counters_from_message(_Atomic uint64_t *counters, const Sle__Counters *message);

/* The summary is sanitized. Images and records past its counts are left as they were. */
void summary_from_message(struct shm_summary *summary, const Sle__Process *message);
