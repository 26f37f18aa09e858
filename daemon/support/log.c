#include "daemon/support/log.h"

#include "daemon/support/systemd.h"
#include "util/text.h"

#include <errno.h>
#include <limits.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

enum { LINES_A_SECOND = 50, LINE_BYTES = 1000 };

/* A pipe that nobody reads must not stop the daemon. One that polls as writable has room for
 * PIPE_BUF bytes. */
_Static_assert(4 * LINE_BYTES + sizeof "sled: \n" <= PIPE_BUF, "an escaped line fits");

static bool emit(int priority, const char *text) {
    struct pollfd stream = {.fd = STDERR_FILENO, .events = POLLOUT};
    return systemd_log(priority, text) ||
           (poll(&stream, 1, 0) == 1 && dprintf(STDERR_FILENO, "sled: %s\n", text) > 0);
}

void log_line(int priority, const char *format, ...) {
    static time_t second;
    static unsigned lines, dropped;
    const int error = errno;
    char line[LINE_BYTES];
    va_list list;
    va_start(list, format);
    vsnprintf(line, sizeof line, format, list);
    va_end(list);

    if (time(NULL) != second) {
        second = time(NULL);
        lines = 0;
    }
    const bool allowed = ++lines <= LINES_A_SECOND;
    if (allowed && dropped != 0) {
        AUTO_FREE char *note = text_format("%u lines were dropped from this log", dropped);
        if (emit(LOG_WARNING, note))
            dropped = 0;
    }
    AUTO_FREE char *printable = text_printable(line);
    if (!allowed || !emit(priority, printable))
        dropped++;
    errno = error;
}
