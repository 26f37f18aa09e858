/* The requests that add and remove entries. An administrator's hold for the whole host, and any
 * other user's for that user's processes. */
#pragma once

#include "daemon/call/call.h"

void serve_blacklist_add(struct call *call);
void serve_blacklist_remove(struct call *call);
void serve_off(struct call *call);
void serve_on(struct call *call);
