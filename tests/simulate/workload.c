#include "workload.h"

uint32_t random_below(uint64_t *seed, uint32_t bound) {
    *seed = *seed * 6364136223846793005U + 1442695040888963407U;
    return (uint32_t)((*seed >> 32) * bound >> 32);
}

struct trace finished(struct trace_builder *builder) {
    struct trace trace;
    assert_null(trace_finish(builder, &trace));
    return trace;
}

struct trace tree_trace(struct tree tree) {
    struct trace_builder *builder = trace_builder_new();
    uint64_t seed = 1;
    for (uint32_t i = 0; i < tree.sections; i++) {
        const uint64_t leaf = (1U << tree.depth) + random_below(&seed, 1U << tree.depth);
        const bool update = random_below(&seed, 100) < tree.updates;
        for (uint32_t level = 0; level <= tree.depth; level++)
            trace_add_access(builder, (leaf >> (tree.depth - level)) * LINE_BYTES, 16, false);
        if (update)
            trace_add_access(builder, leaf * LINE_BYTES, 8, true);
        const enum lock_mode kind = update && tree.kind == LOCK_AS_READ ? LOCK_AS_WRITE : tree.kind;
        trace_add_section(builder, &(struct recorded){.path = update,
                                                      .hold_ns = tree.hold_ns,
                                                      .outside_ns = tree.outside_ns,
                                                      .lock_count = 1,
                                                      .locks = {{1, kind}}});
    }
    return finished(builder);
}

struct outcome run(const struct trace *trace, const char *scheme, uint32_t cores) {
    const struct model *model = model_named(scheme);
    assert_non_null(model);
    const struct conditions conditions = {cores, NS(50), 0, trace->section_count, NULL};
    struct outcome outcome;
    assert_true(replay_run(trace, model, &conditions, &outcome));
    return outcome;
}
