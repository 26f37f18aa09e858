#include "analysis/sim/trace/trace.h"

void trace_deinit(struct trace *trace) {
    free(trace->sections);
    free(trace->touches);
    free(trace->lock_calls);
    free(trace->locks);
    *trace = (struct trace){0};
}
