#include "analysis/sim/load.h"

static const enum claim_kind kinds[TAKEN_COUNT] = {
    [TAKEN_MUTEX] = CLAIM_MUTEX,
    [TAKEN_READ] = CLAIM_READ,
    [TAKEN_WRITE] = CLAIM_WRITE,
    [TAKEN_SPIN] = CLAIM_SPIN,
};

_Static_assert(1 + PROFILE_INNER_LOCKS <= MOST_CLAIMS, "a section's locks all fit");

struct mean {
    double sum;
    double count;
};

struct loader {
    const struct profile *profile;
    uint32_t process;
    struct mean *outsides;      /* by path, where known */
    enum claim_kind *last_kind; /* by lock: how it was last taken */
};

static uint32_t process_of(const struct profile *profile, const struct profile_section *section) {
    return profile->locks[section->lock].process;
}

/* A nested section is part of its outer one, and one that met untranslated code tells nothing. */
static bool is_replayed(const struct profile_section *section) {
    return section->outer_lock == PROFILE_NONE && section->obstacle != REASON_NEW_PATH;
}

static uint32_t busiest_process(const struct profile *profile, size_t *others) {
    size_t *counts = ZEROED(size_t, profile->process_count);
    for (size_t i = 0; i < profile->section_count; i++)
        counts[process_of(profile, &profile->sections[i])] += is_replayed(&profile->sections[i]);
    uint32_t busiest = 0;
    *others = 0;
    for (uint32_t i = 1; i < profile->process_count; i++) {
        *others += counts[i] != 0 && counts[busiest] != 0;
        busiest = counts[i] > counts[busiest] ? i : busiest;
    }
    free(counts);
    return busiest;
}

static void survey(struct loader *loader) {
    const struct profile *profile = loader->profile;
    for (size_t i = 0; i < profile->timing_count; i++)
        if (profile->timings[i].taken != TAKEN_READ)
            loader->last_kind[profile->timings[i].lock] = kinds[profile->timings[i].taken];
    for (size_t i = 0; i < profile->section_count; i++) {
        const struct profile_section *section = &profile->sections[i];
        loader->outsides[section->path].sum += (double)section->outside;
        loader->outsides[section->path].count += section->outside != 0;
    }
}

static void add(const struct loader *loader, struct trace_builder *builder,
                const struct profile_section *section) {
    const struct profile *profile = loader->profile;
    const struct mean *outside = &loader->outsides[section->path];
    struct recorded recorded = {
        .thread = section->thread,
        .path = section->path,
        .outside_ns = section->outside != 0 || outside->count == 0 ? (double)section->outside
                                                                   : outside->sum / outside->count,
        .hold_ns = (double)section->hold,
        .loads = section->loads,
        .stores = section->stores,
        .blocked = section->obstacle != REASON_NONE,
        .lock_count = 1 + section->inner_count,
        .locks = {{section->lock, kinds[section->taken]}},
    };
    for (uint32_t i = 0; i < section->inner_count; i++) {
        recorded.locks[1 + i].address = section->inner_locks[i];
        recorded.locks[1 + i].kind = loader->last_kind[section->inner_locks[i]];
    }
    for (uint32_t i = 0; i < section->access_count; i++) {
        const struct profile_access *access = &profile->accesses[section->first_access + i];
        trace_add_access(builder, access->address, access->size, access->is_store);
    }
    trace_add_section(builder, &recorded);
}

const char *trace_load(const struct profile *profile, struct trace *trace, size_t *others) {
    struct loader loader = {.profile = profile,
                            .process = busiest_process(profile, others),
                            .outsides = ZEROED(struct mean, profile->path_count),
                            .last_kind = ZEROED(enum claim_kind, profile->lock_count)};
    survey(&loader);
    struct trace_builder *builder = trace_builder_new();
    for (size_t i = 0; i < profile->section_count; i++) {
        const struct profile_section *section = &profile->sections[i];
        loader.last_kind[section->lock] = kinds[section->taken];
        if (process_of(profile, section) == loader.process && is_replayed(section))
            add(&loader, builder, section);
    }
    free(loader.outsides);
    free(loader.last_kind);
    return trace_finish(builder, trace);
}
