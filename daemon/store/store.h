/* The PIC store's requests. Each user has entries of their own, which nobody else is ever given. */
#pragma once

#include "daemon/call/call.h"

void store_open(struct sled *sled);

/* Runs the loop until all that was put is on the disk, and every call has been answered. */
void store_close(struct sled *sled);

void serve_store_get(struct call *call);
void serve_store_put(struct call *call);

/* Both cache_list and cache_clear. */
void serve_cache(struct call *call);
