#include "analysis/sim/trace/sample.h"

#include "analysis/sim/trace/numbering.h"
#include "analysis/sim/trace/trace.h"

#include <math.h>

enum {
    ENOUGH_SAMPLES = 8,  /* for a timed mean to be better than none */
    INTERRUPT_NS = 1000, /* none is shorter */
    MOST_STRETCH_NS = 50,
    MOST_DISCOUNT = 4, /* of a time outside */
    IDLE_WAIT_RATIO = 100,
};

struct mean {
    double sum;
    double count;
};

struct times {
    struct mean hold;
    struct mean outside;
};

struct path_sample {
    struct times traced;
    struct times timed;
    double samples;
    double share_kept;
    double credit;
};

struct thread_sample {
    double traced;
    double in_shared_bursts; /* those of them whose burst had another thread too */
    double locks;            /* that they took */
    double cycles;           /* their holds and times outside, once scaled */
    double fit;
    bool left_out;
};

static void add_to(struct mean *mean, double sum, double count) {
    mean->sum += sum;
    mean->count += count;
}

static double value_of(struct mean mean) {
    return ratio(mean.sum, mean.count);
}

/* A nested section is part of its outer one, and one that met untranslated code tells nothing. */
static bool is_whole(const struct profile_section *section) {
    return section->outer_lock == PROFILE_NONE && section->obstacle != REASON_NEW_PATH;
}

static bool counts(const struct sample *sample, const struct profile_section *section) {
    return is_whole(section) && sample->profile->locks[section->lock].process == sample->process &&
           !sample->threads[section->thread].left_out;
}

static void choose_process(struct sample *sample) {
    const struct profile *profile = sample->profile;
    size_t *traced = ZEROED(size_t, profile->process_count);
    for (size_t i = 0; i < profile->section_count; i++)
        traced[profile->locks[profile->sections[i].lock].process] +=
            is_whole(&profile->sections[i]);
    for (uint32_t i = 1; i < profile->process_count; i++) {
        sample->other_processes += traced[i] != 0 && traced[sample->process] != 0;
        sample->process = traced[i] > traced[sample->process] ? i : sample->process;
    }
    free(traced);
}

static void count_shared_bursts(struct sample *sample) {
    const struct profile *profile = sample->profile;
    struct numbering bursts = {0};
    uint64_t *only = ZEROED(uint64_t, profile->section_count); /* 1 + the thread, or all ones */
    for (int pass = 0; pass < 2; pass++) {
        for (size_t i = 0; i < profile->section_count; i++) {
            const struct profile_section *section = &profile->sections[i];
            if (!counts(sample, section))
                continue;
            uint64_t *thread = &only[number_of(&bursts, section->burst)];
            *thread = *thread == 0 || *thread == section->thread + UINT64_C(1)
                          ? section->thread + UINT64_C(1)
                          : UINT64_MAX;
            sample->threads[section->thread].traced += pass;
            sample->threads[section->thread].in_shared_bursts += pass == 1 && *thread == UINT64_MAX;
        }
    }
    numbering_deinit(&bursts);
    free(only);
}

/* Drops threads that took no part in the contention: they were seldom traced at the same time as
 * others, and hardly waited although others did. */
static void drop_solitary_threads(struct sample *sample) {
    const struct profile *profile = sample->profile;
    count_shared_bursts(sample);
    struct mean wait = {0};
    for (size_t i = 0; i < profile->thread_count; i++)
        if (sample->threads[i].traced != 0)
            add_to(&wait, profile->threads[i].wait, profile->threads[i].sections);
    for (size_t i = 0; i < profile->thread_count; i++) {
        struct thread_sample *thread = &sample->threads[i];
        thread->left_out = thread->in_shared_bursts < thread->traced / 4 &&
                           profile->threads[i].sections != 0 &&
                           profile->threads[i].wait * IDLE_WAIT_RATIO <
                               value_of(wait) * profile->threads[i].sections;
    }
}

/* The profiler traces a section in a dry run before it runs natively. A native run that took far
 * longer than the dry run was interrupted, so its time is capped. */
static double hold_of(const struct profile_section *section) {
    const double hold = (double)section->hold;
    const double dry_run = (double)section->released - (double)section->acquired - hold;
    return section->obstacle == REASON_NONE && dry_run > 0 ? fmin(hold, 2 * dry_run + INTERRUPT_NS)
                                                           : hold;
}

static void weigh_paths(struct sample *sample) {
    const struct profile *profile = sample->profile;
    for (size_t i = 0; i < profile->section_count; i++) {
        const struct profile_section *section = &profile->sections[i];
        if (!counts(sample, section))
            continue;
        struct times *traced = &sample->paths[section->path].traced;
        add_to(&traced->hold, hold_of(section), 1);
        add_to(&traced->outside, (double)section->outside, section->outside != 0);
    }
    for (size_t i = 0; i < profile->timing_count; i++) {
        const struct profile_timing *timing = &profile->timings[i];
        struct path_sample *path = &sample->paths[timing->path];
        add_to(&path->timed.hold, timing->hold, timing->sections);
        add_to(&path->timed.outside, timing->outside, timing->outside_sections);
        path->samples += timing->samples;
    }
    /* The busiest path sets the rate. The others may stray from it by chance. */
    const struct path_sample *busiest = &sample->paths[0];
    for (size_t i = 0; i < profile->path_count; i++)
        if (sample->paths[i].traced.hold.count > busiest->traced.hold.count)
            busiest = &sample->paths[i];
    const double rate = ratio(busiest->traced.hold.count, busiest->timed.hold.count);
    for (size_t i = 0; i < profile->path_count; i++) {
        struct path_sample *path = &sample->paths[i];
        const double due = rate * path->timed.hold.count;
        const bool too_many = due != 0 && path->traced.hold.count > due + 2 * sqrt(due);
        path->share_kept = too_many ? due / path->traced.hold.count : 1;
        path->credit = 0.5;
    }
}

/* How far the run was from one without waits, from 0 to 1. Two threads that take turns give 1. */
static double contention_of(const struct sample *sample) {
    struct mean wait = {0};
    for (size_t i = 0; i < sample->profile->thread_count; i++)
        if (sample->threads[i].traced != 0 && !sample->threads[i].left_out)
            add_to(&wait, sample->profile->threads[i].wait, sample->profile->threads[i].time);
    return fmin(2 * value_of(wait), 1);
}

/* Removes what contention added to the measured times, since a replay adds it again. The true hold
 * time lies between the warm-cache time and the contended one, and the geometric mean of two bounds
 * has the least worst-case error. */
static void discount_contention(struct sample *sample) {
    const double contention = contention_of(sample);
    const double transfer = fmax(sample->profile->transfer_ns, 0) * contention;
    for (size_t i = 0; i < sample->profile->path_count; i++) {
        struct times *timed = &sample->paths[i].timed;
        const double warm = value_of(sample->paths[i].traced.hold);
        const double cold = fmax(value_of(timed->hold) - transfer, warm);
        if (warm > 0 && warm < value_of(timed->hold))
            timed->hold.sum = timed->hold.count * cold * pow(warm / cold, contention / 2);
        timed->outside.sum = fmax(timed->outside.sum - timed->outside.count * transfer,
                                  timed->outside.sum / MOST_DISCOUNT);
    }
}

static double scaled(double time, bool known, struct mean traced, struct mean timed, bool trusted) {
    const double mean = value_of(trusted && timed.count != 0 ? timed : traced);
    return known && traced.sum != 0 ? time * mean / value_of(traced) : mean;
}

static void scale_times(const struct sample *sample, const struct profile_section *section,
                        double *hold, double *outside) {
    const struct path_sample *path = &sample->paths[section->path];
    const bool trusted = path->samples >= ENOUGH_SAMPLES;
    *hold = scaled(hold_of(section), true, path->traced.hold, path->timed.hold, trusted);
    *outside = scaled((double)section->outside, section->outside != 0, path->traced.outside,
                      path->timed.outside, trusted);
}

static void fit_threads(struct sample *sample) {
    const struct profile *profile = sample->profile;
    for (size_t i = 0; i < profile->section_count; i++) {
        const struct profile_section *section = &profile->sections[i];
        double hold;
        double outside;
        if (!counts(sample, section))
            continue;
        scale_times(sample, section, &hold, &outside);
        sample->threads[section->thread].cycles += hold + outside;
        sample->threads[section->thread].locks += 1 + section->inner_count;
    }
    for (size_t i = 0; i < profile->thread_count; i++) {
        const struct profile_thread *life = &profile->threads[i];
        struct thread_sample *thread = &sample->threads[i];
        const double each =
            ratio(life->time - life->wait, life->sections) - (double)COST_LOCK_PAIR / TICKS_PER_NS;
        const double least =
            fmax(thread->cycles - MOST_STRETCH_NS * thread->traced, thread->cycles / 8);
        thread->fit = life->sections != 0
                          ? fmin(ratio(fmax(each * thread->locks, least), thread->cycles), 1)
                          : 1;
    }
}

void sample_init(struct sample *sample, const struct profile *profile) {
    *sample = (struct sample){.profile = profile,
                              .paths = ZEROED(struct path_sample, profile->path_count),
                              .threads = ZEROED(struct thread_sample, profile->thread_count)};
    choose_process(sample);
    drop_solitary_threads(sample);
    weigh_paths(sample);
    discount_contention(sample);
    fit_threads(sample);
}

void sample_deinit(struct sample *sample) {
    free(sample->paths);
    free(sample->threads);
}

bool sample_take(struct sample *sample, const struct profile_section *section, double *hold_ns,
                 double *outside_ns) {
    struct path_sample *path = &sample->paths[section->path];
    if (!counts(sample, section) || (path->credit += path->share_kept) < 1)
        return false;
    path->credit--;
    scale_times(sample, section, hold_ns, outside_ns);
    *hold_ns *= sample->threads[section->thread].fit;
    *outside_ns *= sample->threads[section->thread].fit;
    return true;
}
