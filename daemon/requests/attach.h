/* The request by which a starting process gets its segment. */
#pragma once

#include "daemon/call/call.h"

void serve_attach(struct call *call);
