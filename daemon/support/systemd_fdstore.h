/* Messages for the service manager's descriptor store. The manager compares each new descriptor
 * with all that it holds, so it can fall far behind, and sd_notify() would make the loop wait for
 * it. These are sent at once if it is keeping up, and otherwise later, in order. */
#pragma once

#include <uv.h>

enum { OUTBOX_PAIR = 2 };

void outbox_open(uv_loop_t *loop);
/* Sends what is left, unless the manager takes nothing for some seconds. */
void outbox_close(void);

/* The descriptors must stay open until outbox_remove() of that name, or outbox_close(). */
void outbox_store(const char *name, const int fds[OUTBOX_PAIR]);
void outbox_remove(const char *name);
