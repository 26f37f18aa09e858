/* --stats and --stats-json: runs the program as a child, and sle-report when it has ended. */
#pragma once

#include "ctl/exec/options.h"

/* Returns a wait status: the program's, or that of sle-exec's own failure. */
int stats_run(const struct options *options, const char *path);
