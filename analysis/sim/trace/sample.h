/* Traced sections are a biased sample of a run. This sets them right by the profile's timings,
 * which cover all of it.
 *
 *   - Tracing warms the caches, so each path's times are scaled to its timed means.
 *   - Contention stretches those means with moves of lines, which a replay adds again, and with
 *     caches that go cold while a thread waits. Both are taken off.
 *   - Reading the clock stretches a short section, so a thread's times are cut to fit its life.
 *   - Rare paths are traced on purpose, so they are thinned to their real share.
 *   - A thread that ran alone, such as one that sets up or checks,
 *     has no part in the contention. */
#pragma once

#include "analysis/read/profile.h"

struct sample {
    const struct profile *profile;
    uint32_t process;       /* the one with the most traced sections */
    size_t other_processes; /* that had any */
    struct path_sample *paths;
    struct thread_sample *threads;
};

void sample_init(struct sample *sample, const struct profile *profile);
void sample_deinit(struct sample *sample);

/* To be called once for each section, in order. Returns false if it is to be left out. */
bool sample_take(struct sample *sample, const struct profile_section *section, double *hold_ns,
                 double *outside_ns);
