/* Builds a trace from recorded sections and their accesses. */
#pragma once

#include "analysis/sim/trace/trace.h"

/* A section as it was recorded. */
struct recorded {
    uint32_t thread;
    uint32_t path;
    double outside_ns;
    double hold_ns;
    uint32_t loads; /* with those that are not listed */
    uint32_t stores;
    bool blocked;
    uint32_t lock_count; /* at least 1, and the outermost is first */
    struct {
        uint64_t address;
        enum lock_mode kind;
    } locks[MOST_LOCKS];
};

/* For each section, add its accesses in program order and then the section itself. */
struct trace_builder *trace_builder_new(void);
void trace_add_access(struct trace_builder *builder, uint64_t address, uint32_t size, bool store);
void trace_add_section(struct trace_builder *builder, const struct recorded *section);

/* Frees the builder. Returns null, or why there is no trace. */
const char *trace_finish(struct trace_builder *builder, struct trace *trace);
