/* Finds running processes again after a restart of the daemon. */
#pragma once

#include "daemon/state/sled.h"

/* Takes over the processes of an earlier daemon: those that systemd has kept, and those whose
 * mappings can be reopened through /proc, which takes root. */
void adopt_processes(struct sled *sled);

/* Marks a client's own file as a segment of this daemon, if the daemon could adopt it. */
void adopt_mark(const struct sled *sled, int segment);
