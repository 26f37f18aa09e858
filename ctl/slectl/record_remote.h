/* Profiling a process that is already running, by way of sled. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

/* Records for so many seconds, or until the process ends or SIGINT, SIGTERM or SIGHUP comes. What
 * is in the file stays there unless sled agrees. Complains and returns false on failure. */
bool record_remote(uint32_t pid, double seconds, const char *file);
