/* The requests that add and remove entries. An administrator's hold for the whole host, and any
 * other user's for that user's processes. */
#pragma once

#include "daemon/call/call.h"

void serve_blacklist_add(struct call *call);
void serve_blacklist_remove(struct call *call);
void serve_off(struct call *call);
void serve_on(struct call *call);

/* The process with that pid. If the caller cannot see one, refuses the call and returns null. */
struct process *call_find_process(struct call *call, uint32_t pid);
