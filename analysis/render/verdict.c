#include "analysis/render/verdict.h"

#include "analysis/render/format.h"
#include "util/stats/labels.h"
#include "util/text.h"

enum { FEW_SECTIONS = 100 };

/* Below this, a conflict or an obstacle is not worth a sentence. */
static const double notable = 0.05;

#define SAY(...) (verdict->sentences[verdict->count++] = findings_text(findings, __VA_ARGS__))

static void say_answer(struct findings *findings, struct verdict *verdict) {
    static const char *const causes[] = {
        [OUTLOOK_NO_LOCKS] = "no lock was taken in a process with threads",
        [OUTLOOK_UNCONTENDED] = "its threads seldom wait for a lock",
        [OUTLOOK_UNTRACED] = "as far as is known, since no section of its worst lock was traced",
        [OUTLOOK_OBSTACLE] = "too many sections of its worst lock cannot be elided",
        [OUTLOOK_CONFLICTS] = "the sections of its worst lock really conflict",
        [OUTLOOK_ONE_CPU] = "it ran on one CPU",
        [OUTLOOK_OVERHEAD] = "speculating would cost about as much as the waiting does",
    };
    if (verdict->gain.outlook == OUTLOOK_GAINS)
        SAY("This program will gain from lock elision: expect about %.1f times the speed.",
            verdict->gain.speedup);
    else
        SAY("This program will not gain from lock elision: %s.", causes[verdict->gain.outlook]);
}

static void say_waiting(struct findings *findings, struct verdict *verdict) {
    const struct lock *lock = &findings->locks[0];
    if (lock->site == PROFILE_NONE)
        return;
    const double own = findings_share(findings, lock->figures.wait);
    const double all = findings_share(findings, findings->whole.wait);
    AUTO_FREE char *name = format_name(lock->label);
    AUTO_FREE char *site = format_location(findings_site_location(findings, lock->site));
    AUTO_FREE char *others =
        all - own < 0.01 ? NULL
                         : text_format(" The other locks cost %s.", format_percent(all - own).text);
    SAY("Waiting for the %s %s costs %s of the threads' time, most of all in %s.%s",
        format_lock_kind(lock->taken), name, format_percent(own).text, site,
        others != NULL ? others : "");
    const double passing = findings_share(findings, gain_handoff_time(findings, &findings->whole));
    if (passing >= notable)
        SAY("Passing locks from thread to thread costs about %s more.",
            format_percent(passing).text);
}

/* The site that spends longest in sections that cannot be elided, or null. */
static const struct lock_site *worst_obstacle(const struct findings *findings) {
    const struct lock_site *worst = NULL;
    double most = notable * findings->whole.hold;
    for (size_t i = 0; i < findings->site_count; i++) {
        const struct figures *figures = &findings->sites[i].figures;
        const double time = figures->hold * (1 - figures_elidable_share(figures));
        if (figures_obstacle(figures) != REASON_NONE && time > most) {
            worst = &findings->sites[i];
            most = time;
        }
    }
    return worst;
}

static void say_obstacle(struct findings *findings, struct verdict *verdict,
                         const struct lock_site *site) {
    AUTO_FREE char *name = format_location(&findings->locations[site->location]);
    AUTO_FREE char *place = site->obstacle != PROFILE_NONE
                                ? format_location(&findings->locations[site->obstacle])
                                : NULL;
    SAY("Of the sections of %s, %s cannot be elided: the section %s%s%s.", name,
        format_percent(1 - figures_elidable_share(&site->figures)).text,
        reason_text(figures_obstacle(&site->figures)), place != NULL ? ", near " : "",
        place != NULL ? place : "");
}

/* All the edges that leave the top edge's store. */
static double culprit_share(const struct findings *findings) {
    const struct edge *top = &findings->edges[0];
    double aborts = 0;
    for (const struct edge *edge = top; edge < top + findings->edge_count; edge++)
        if (!edge->is_false && edge->aborter.location == top->aborter.location)
            aborts += edge->tally.aborts;
    return ratio(aborts, findings->aborts);
}

static void say_conflicts(struct findings *findings, struct verdict *verdict) {
    const struct lock *lock = &findings->locks[0];
    if (lock->figures.windows > 0)
        SAY("The worst lock's dependence density is %.2f, so %.1f of %u threads could be inside at "
            "once.",
            figures_density(&lock->figures), figures_useful_threads(&lock->figures, lock->threads),
            lock->threads);
    if (findings->aborts <= 0)
        return;
    const struct edge *edge = &findings->edges[0];
    AUTO_FREE char *store = format_location(&findings->locations[edge->aborter.location]);
    AUTO_FREE char *variable = format_variable(edge);
    SAY("The store to %s in %s causes %s of the aborts%s.", variable, store,
        format_percent(culprit_share(findings)).text,
        findings->aborts < notable * findings->whole.queue ? ", which are rare" : "");
}

static void say_false_sharing(struct findings *findings, struct verdict *verdict) {
    const struct edge *edge = findings->edges, *end = edge + findings->edge_count;
    while (edge < end && !edge->is_false)
        edge++;
    if (edge == end || edge->tally.aborts < notable * findings->whole.queue)
        return;
    AUTO_FREE char *store = format_location(&findings->locations[edge->aborter.location]);
    AUTO_FREE char *variable = format_variable(edge);
    SAY("There is false sharing of a cache line at %s, stored in %s; pad it to 64 bytes.", variable,
        store);
}

static const char *advice(const struct findings *findings, enum outlook outlook) {
    switch (outlook) {
    case OUTLOOK_GAINS:
        return "time it with and without sle-exec";
    case OUTLOOK_NO_LOCKS:
        return "try a longer run or a heavier load";
    case OUTLOOK_UNCONTENDED:
        return reason_advice(REASON_UNCONTENDED);
    case OUTLOOK_UNTRACED:
        return "try a longer run, and see what sle-exec --check says";
    case OUTLOOK_ONE_CPU:
        return "profile it with more CPUs, or see what slectl simulate says of them";
    case OUTLOOK_OBSTACLE:
        return reason_advice(figures_obstacle(&findings->locks[0].figures));
    case OUTLOOK_CONFLICTS:
        return "give each thread its own copy of what is stored, or store it outside the section";
    default:
        return "do more work in each section and fewer stores, or split the lock";
    }
}

static void say_details(struct findings *findings, struct verdict *verdict) {
    const enum outlook outlook = verdict->gain.outlook;
    say_waiting(findings, verdict);
    if (outlook == OUTLOOK_UNCONTENDED)
        return;
    say_conflicts(findings, verdict);
    const struct lock_site *obstacle = worst_obstacle(findings);
    if (obstacle != NULL)
        say_obstacle(findings, verdict, obstacle);
    if (findings->edge_count != 0)
        say_false_sharing(findings, verdict);
    const uint64_t traced = findings->locks[0].figures.traced;
    if (traced != 0 && traced < FEW_SECTIONS)
        SAY("Only %u sections of that lock were traced, so a longer run would be surer.",
            (unsigned)traced);
}

struct verdict verdict_of(struct findings *findings) {
    struct verdict result = {.gain = gain_estimate(findings, PROFILE_NONE)}, *verdict = &result;
    const enum outlook outlook = result.gain.outlook;
    say_answer(findings, verdict);
    if (outlook != OUTLOOK_NO_LOCKS)
        say_details(findings, verdict);
    SAY("Next: %s.%s", advice(findings, outlook),
        outlook == OUTLOOK_OBSTACLE || outlook == OUTLOOK_CONFLICTS || outlook == OUTLOOK_OVERHEAD
            ? " sle-exec may still help, by spinning or backing off for the real lock."
            : "");
    return result;
}

const char *verdict_subject(struct findings *findings) {
    const struct profile *profile = findings->profile;
    if (profile->process_count == 0)
        return "No process started a thread.";
    const uint32_t process = findings->lock_count != 0 ? findings->locks[0].process : 0;
    AUTO_FREE char *others = profile->process_count > 1
                                 ? text_format(" and %zu more", profile->process_count - 1)
                                 : text_copy("");
    return findings_text(findings,
                         "%s (pid %u)%s: %s, %u threads on %u CPUs, %s sections, %s traced",
                         profile->processes[process].program, profile->processes[process].pid,
                         others, format_time(findings->duration).text, findings->threads,
                         profile->cpus, format_count(findings->whole.sections).text,
                         format_count((double)findings->whole.traced).text);
}
