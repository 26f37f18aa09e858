#include "analysis/sim/trace/load.h"

#include "analysis/sim/trace/builder.h"
#include "analysis/sim/trace/sample.h"

static const enum lock_mode kinds[TAKEN_COUNT] = {
    [TAKEN_MUTEX] = LOCK_AS_MUTEX,
    [TAKEN_READ] = LOCK_AS_READ,
    [TAKEN_WRITE] = LOCK_AS_WRITE,
    [TAKEN_SPIN] = LOCK_AS_SPIN,
};

_Static_assert(1 + PROFILE_INNER_LOCKS <= MOST_LOCKS, "a section's locks all fit");

static void add(struct trace_builder *builder, struct sample *sample,
                const struct profile_section *section, const enum lock_mode *last_kinds) {
    struct recorded recorded = {
        .thread = section->thread,
        .path = section->path,
        .loads = section->loads,
        .stores = section->stores,
        .blocked = section->obstacle != REASON_NONE,
        .lock_count = 1 + section->inner_count,
        .locks = {{section->lock, kinds[section->taken]}},
    };
    if (!sample_take(sample, section, &recorded.hold_ns, &recorded.outside_ns))
        return;
    for (uint32_t i = 0; i < section->inner_count; i++) {
        recorded.locks[1 + i].address = section->inner_locks[i];
        recorded.locks[1 + i].kind = last_kinds[section->inner_locks[i]];
    }
    for (uint32_t i = 0; i < section->access_count; i++) {
        const struct profile_access *access = &sample->profile->accesses[section->first_access + i];
        trace_add_access(builder, access->address, access->size, access->is_store);
    }
    trace_add_section(builder, &recorded);
}

const char *trace_load(const struct profile *profile, struct trace *trace, size_t *others) {
    struct sample sample;
    sample_init(&sample, profile);
    *others = sample.other_processes;
    /* How an inner lock was taken is in its own section, which ends first. */
    enum lock_mode *last_kinds = ZEROED(enum lock_mode, profile->lock_count);
    struct trace_builder *builder = trace_builder_new();
    for (size_t i = 0; i < profile->section_count; i++) {
        const struct profile_section *section = &profile->sections[i];
        last_kinds[section->lock] = kinds[section->taken];
        add(builder, &sample, section, last_kinds);
    }
    free(last_kinds);
    sample_deinit(&sample);
    return trace_finish(builder, trace);
}
