/* The requests for the daemon's status and for figures. */
#pragma once

#include "daemon/call/call.h"

void serve_status(struct call *call);
void serve_stat(struct call *call);
