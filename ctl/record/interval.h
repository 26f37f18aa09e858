/* Adds up one process's timing events, until they are written as an Interval. */
#pragma once

#include "ctl/record/writer.h"
#include "shm/ring.h"

/* Points in time are in nanoseconds from the start of the process's recording. */
struct interval {
    uint64_t start;
    struct timings *timings;
    void *threads; /* a tree of tsearch() */
    size_t timing_count;
    size_t thread_count;
    uint64_t dropped_samples;
    uint64_t dropped_sections;
    uint64_t dropped_threads;
};

void interval_deinit(struct interval *interval);

/* Whether it must be written before anything more is added. */
bool interval_is_full(const struct interval *interval);

void interval_start_thread(struct interval *interval, uint32_t id, uint64_t time);
void interval_end_thread(struct interval *interval, uint32_t id, uint64_t time);
void interval_add(struct interval *interval, const struct event_timing *event, uint32_t path);

/* Writes it, and starts the next. */
void interval_write(struct interval *interval, struct writer *writer, uint64_t process,
                    uint64_t end);
