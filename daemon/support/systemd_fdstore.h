/* Messages for the service manager's descriptor store. The manager compares each new descriptor
 * with all that it holds, so it can fall far behind, and sd_notify() would make the loop wait for
 * it. These are sent at once if it is keeping up, and otherwise later, in order. */
#pragma once

#include <uv.h>

enum { FDSTORE_PAIR = 2 };

void fdstore_open(uv_loop_t *loop);
/* Sends what is left, unless the manager takes nothing for some seconds. */
void fdstore_close(void);

/* The descriptors must stay open until fdstore_remove() of that name, or fdstore_close(). */
void fdstore_add(const char *name, const int fds[FDSTORE_PAIR]);
void fdstore_remove(const char *name);
