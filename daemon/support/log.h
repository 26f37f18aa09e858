/* One line on stderr or one entry in the journal, whatever the arguments hold. */
#pragma once

#include <syslog.h>

/* Takes a priority of syslog's. Lines past a few dozen a second are counted and dropped, so that no
 * client can fill a disk with them. */
void log_line(int priority, const char *format, ...) __attribute__((format(printf, 2, 3)));
