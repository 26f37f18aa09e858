/* The table that leads from each kind of request to its handler. */
#pragma once

#include "daemon/call/call.h"

/* Runs the handler, or refuses a request that this release does not understand. */
void dispatch_call(struct call *call);
