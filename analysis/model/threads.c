#include "analysis/model/threads.h"

#include "util/text.h"

#include <math.h>
#include <stdlib.h>

/* A thread counts in full if it spends at least this share of its time on locks, relative to the
 * busiest thread of its process. That leaves out helpers that mostly sleep, and a main thread that
 * only sets the work up. */
static const double least_use = 0.02, least_use_of_main = 0.25;

struct usage {
    double most;  /* that any thread spent on locks, as a share of its life */
    double time;  /* of the threads, each as far as it counts */
    double count; /* of those that count for half or more */
    double peak;  /* of those, the most that outlived one interval */
};

/* A thread's start or end. */
struct change {
    uint32_t process, interval;
    int32_t step;
};

static double use_of(const struct profile_thread *thread) {
    return ratio(thread->wait + thread->hold, thread->time);
}

static double weight_of(const struct profile *profile, const struct profile_thread *thread,
                        double most) {
    const bool is_main = thread->id == profile->processes[thread->process].pid;
    const double enough = most * (is_main ? least_use_of_main : least_use);
    return use_of(thread) >= enough ? 1 : use_of(thread) / enough;
}

static int compare_changes(const void *left, const void *right) {
    const struct change *a = left, *b = right;
    return a->process != b->process     ? COMPARE(a->process, b->process)
           : a->interval != b->interval ? COMPARE(a->interval, b->interval)
                                        : COMPARE(a->step, b->step);
}

static void add_threads(const struct profile *profile, struct usage *usages) {
    AUTO_FREE struct change *changes = NULL;
    size_t count = 0;
    for (size_t i = 0; i < profile->thread_count; i++) {
        const struct profile_thread *thread = &profile->threads[i];
        struct usage *usage = &usages[thread->process];
        const double weight = weight_of(profile, thread, usage->most);
        usage->time += weight * thread->time;
        if (weight < 0.5)
            continue;
        usage->count++;
        *APPEND(changes, count) = (struct change){thread->process, thread->first_interval, 1};
        *APPEND(changes, count) = (struct change){thread->process, thread->last_interval, -1};
    }
    sort(changes, count, sizeof *changes, compare_changes);
    double alive = 0;
    for (size_t i = 0; i < count; i++) {
        alive += changes[i].step;
        usages[changes[i].process].peak = fmax(usages[changes[i].process].peak, alive);
    }
}

/* Threads that come and go were never all there at once. */
static uint32_t at_once(const struct usage *usage, double duration) {
    const double mean = ratio(usage->time, duration);
    const double guess = usage->peak > 0 ? fmax(usage->peak, round(mean)) : 2 * ceil(mean);
    return (uint32_t)fmax(fmin(usage->count, guess), 1);
}

void threads_count(struct findings *findings) {
    const struct profile *profile = findings->profile;
    AUTO_FREE struct usage *usages = allocated(calloc(profile->process_count + 1, sizeof *usages));
    for (size_t i = 0; i < profile->thread_count; i++) {
        struct usage *usage = &usages[profile->threads[i].process];
        usage->most = fmax(usage->most, use_of(&profile->threads[i]));
    }
    add_threads(profile, usages);
    for (size_t i = 0; i < profile->process_count; i++) {
        const double duration = profile->processes[i].duration;
        findings->thread_time += usages[i].time;
        findings->duration = fmax(findings->duration, duration);
        findings->threads = (uint32_t)fmax(findings->threads, at_once(&usages[i], duration));
    }
    for (size_t i = 0; i < findings->lock_count; i++) {
        struct lock *lock = &findings->locks[i];
        lock->threads = at_once(&usages[lock->process], profile->processes[lock->process].duration);
    }
}
