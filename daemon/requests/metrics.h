/* OpenMetrics, for `slectl metrics` and for the HTTP listener. docs/fleet.md lists the families. */
#pragma once

#include "daemon/call/call.h"
#include "daemon/state/process.h"

void metrics_open(struct sled *sled);
/* Follows `metrics_listen` and `metrics_programs` after a reload. */
void metrics_configure(struct sled *sled);
/* Closes the listener. */
void metrics_stop(struct sled *sled);
/* After the last call, process and account have gone. */
void metrics_close(struct sled *sled);

void serve_metrics(struct call *call);

/* Keeps the figures of a process that is about to be freed, so that no counter falls. */
void metrics_keep_process(const struct process *process);
