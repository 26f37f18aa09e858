/* Starts and ends the daemon's record of a process, with what each other module keeps for it. */
#pragma once

#include "daemon/state/process.h"

/* Takes over both descriptors, and a HOLD_PROCESS of the account. The pid must be free. Returns
 * null if the pidfd cannot be watched. */
struct process *process_new(struct account *account, uint32_t pid, int pidfd, int segment,
                            const char *program);
/* Adds its last figures to the totals, and frees it with its entries. */
void process_retire(struct process *process);
/* At shutdown: leaves them for the next daemon to adopt. */
void processes_free(struct sled *sled);
