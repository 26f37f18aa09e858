#include "analysis/model/analyse.h"

#include "analysis/model/conflicts.h"
#include "analysis/model/sites.h"
#include "analysis/model/threads.h"
#include "util/stats/labels.h"
#include "util/text.h"

#include <inttypes.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

static void add_timing(struct figures *figures, const struct profile_timing *timing) {
    figures->sections += timing->sections;
    figures->contended += timing->contended;
    figures->queue += timing->queue;
    figures->wait += timing->wait;
    figures->hold += timing->hold;
    figures->elsewhere +=
        timing->asleep + timing->outside * ratio(timing->sections, timing->outside_sections);
    if (timing->taken == TAKEN_READ) {
        figures->readers += timing->sections;
        figures->accompanied_readers += fmin(timing->queue, timing->sections);
    }
    histogram_merge(&figures->length, &timing->holds);
}

static void add_timings(struct findings *findings) {
    const struct profile *profile = findings->profile;
    findings->lock_count = profile->lock_count;
    findings->locks = allocated(calloc(profile->lock_count + 1, sizeof(struct lock)));
    for (uint32_t i = 0; i < profile->lock_count; i++)
        findings->locks[i] = (struct lock){.origin = i,
                                           .process = profile->locks[i].process,
                                           .address = profile->locks[i].address,
                                           .site = PROFILE_NONE};
    for (uint32_t i = 0; i < findings->site_count; i++)
        findings->sites[i].origin = i;
    for (size_t i = 0; i < profile->section_count; i++)
        findings->locks[profile->sections[i].lock].taken = profile->sections[i].taken;
    for (size_t i = 0; i < profile->timing_count; i++) {
        const struct profile_timing *timing = &profile->timings[i];
        add_timing(&findings->sites[findings->site_of_path[timing->path]].figures, timing);
        add_timing(&findings->locks[timing->lock].figures, timing);
        add_timing(&findings->whole, timing);
        findings->locks[timing->lock].taken = timing->taken;
    }
}

static int compare_figures(const struct figures *a, const struct figures *b) {
    return a->wait != b->wait ? COMPARE(b->wait, a->wait) : COMPARE(b->hold, a->hold);
}

static int compare_sites(const void *left, const void *right) {
    const struct lock_site *a = left, *b = right;
    const int order = compare_figures(&a->figures, &b->figures);
    return order != 0 ? order : COMPARE(a->origin, b->origin);
}

static int compare_locks(const void *left, const void *right) {
    const struct lock *a = left, *b = right;
    const int order = compare_figures(&a->figures, &b->figures);
    return order != 0 ? order : COMPARE(a->origin, b->origin);
}

static void order_by_waiting(struct findings *findings) {
    sort(findings->sites, findings->site_count, sizeof(struct lock_site), compare_sites);
    sort(findings->locks, findings->lock_count, sizeof(struct lock), compare_locks);
    AUTO_FREE uint32_t *site_of = allocated(calloc(findings->site_count + 1, sizeof *site_of));
    for (uint32_t i = 0; i < findings->site_count; i++)
        site_of[findings->sites[i].origin] = i;
    for (size_t i = 0; i < findings->profile->path_count; i++)
        findings->site_of_path[i] = site_of[findings->site_of_path[i]];
    findings->lock_of = allocated(calloc(findings->lock_count + 1, sizeof(uint32_t)));
    for (uint32_t i = 0; i < findings->lock_count; i++)
        findings->lock_of[findings->locks[i].origin] = i;
}

/* Each site's worst lock, and each lock's worst site. */
static void link_sites_and_locks(struct findings *findings) {
    const struct profile *profile = findings->profile;
    AUTO_FREE double *of_site = allocated(calloc(findings->site_count + 1, sizeof *of_site));
    AUTO_FREE double *of_lock = allocated(calloc(findings->lock_count + 1, sizeof *of_lock));
    for (size_t i = 0; i < profile->timing_count; i++) {
        const struct profile_timing *timing = &profile->timings[i];
        const uint32_t site = findings->site_of_path[timing->path];
        const uint32_t lock = findings->lock_of[timing->lock];
        const double cost = timing->wait + timing->hold * 1e-9; /* holding only breaks ties */
        if (cost >= of_site[site]) {
            of_site[site] = cost;
            findings->sites[site].lock = lock;
            findings->sites[site].threads = findings->locks[lock].threads;
        }
        if (cost >= of_lock[lock]) {
            of_lock[lock] = cost;
            findings->locks[lock].site = site;
        }
    }
}

static void name_locks(struct findings *findings, struct naming *naming) {
    static const uint64_t sizes[TAKEN_COUNT] = {
        [TAKEN_MUTEX] = sizeof(pthread_mutex_t),
        [TAKEN_READ] = sizeof(pthread_rwlock_t),
        [TAKEN_WRITE] = sizeof(pthread_rwlock_t),
        [TAKEN_SPIN] = sizeof(pthread_spinlock_t),
    };
    for (size_t i = 0; i < findings->lock_count; i++) {
        struct lock *lock = &findings->locks[i];
        lock->name = naming_variable(naming, findings->profile->locks[lock->origin].image,
                                     lock->address, sizes[lock->taken]);
        lock->label =
            lock->name != NULL ? lock->name : findings_text(findings, "0x%" PRIx64, lock->address);
    }
}

static void warn(struct findings *findings, const char *warning) {
    *APPEND(findings->warnings, findings->warning_count) = warning;
}

static void warn_of_losses(struct findings *findings) {
    const struct profile *profile = findings->profile;
    if (profile->warning[0] != '\0')
        warn(findings, findings_text(findings, "The profile %s.", profile->warning));
    if (profile->signal != 0)
        warn(findings, findings_text(findings, "The program was ended by signal %d (%s).",
                                     profile->signal, strsignal(profile->signal)));
    if (profile->missed_processes > 0)
        warn(findings, findings_text(findings, "%.0f of the processes could not be recorded.",
                                     profile->missed_processes));
    if (profile->dropped_samples + profile->dropped_sections + profile->dropped_threads > 0)
        warn(findings,
             findings_text(findings,
                           "The recorder dropped %.0f timing samples, %.0f traced sections and "
                           "%.0f threads.",
                           profile->dropped_samples, profile->dropped_sections,
                           profile->dropped_threads));
    uint32_t told = 1U << STATUS_ELIDING;
    for (size_t i = 0; i < profile->process_count; i++) {
        const struct profile_process *process = &profile->processes[i];
        if ((told & 1U << process->status) == 0)
            warn(findings, findings_text(findings, "%s could not be traced, because %s.",
                                         process->program, status_text(process->status)));
        told |= 1U << process->status;
    }
}

void analyse_profile(struct findings *findings, const struct profile *profile, const char *folder) {
    *findings = (struct findings){.profile = profile};
    warn_of_losses(findings);
    struct naming *naming = naming_new(findings, folder);
    sites_find(findings, naming);
    add_timings(findings);
    order_by_waiting(findings);
    threads_count(findings);
    link_sites_and_locks(findings);
    conflicts_find(findings, naming);
    name_locks(findings, naming);
    naming_free(naming);
}
