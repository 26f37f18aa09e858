/* The load of sle-exec --check: two threads look up and move amounts in a table under one lock.
 * It is ordinary pthread code that knows nothing of the shim. */
#pragma once

#include <stdbool.h>

/* Returns whether every look-up saw a consistent table and no update was lost. */
bool workload_run(bool use_rwlock);
