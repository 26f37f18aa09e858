/* Lists all that is blacklisted: by command, by policy, and by processes themselves. */
#pragma once

#include "daemon/call/call.h"

void serve_blacklist_list(struct call *call);
