/* Finds the code that site rules name in the ELF files that processes show. A request that cannot
 * be served is dropped: the process does not speculate in that image, and asks again. */
#pragma once

#include "daemon/call/call.h"

struct process;

void resolver_open(struct sled *sled);
void resolver_close(struct sled *sled);

void serve_image(struct call *call);

/* Drops the requests of a process that is about to be freed. */
void resolver_forget(const struct process *process);
