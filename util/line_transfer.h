/* What it costs on this host to move a cache line from one core to another. */
#pragma once

/* Takes about a millisecond and two threads of its own. Returns nanoseconds, or 0 if the process
 * cannot run on two CPUs at once. */
double line_transfer_measure(void);
