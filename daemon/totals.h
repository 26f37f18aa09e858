/* Figures that outlast processes: for each user, and for each program that a user has run. */
#pragma once

#include "daemon/process.h"

/* Runs of one program. An account lists the latest first. */
struct ended {
    TAILQ_ENTRY(ended) link;
    char *program; /* empty for all those that were pushed out of the table */
    struct totals totals;
};

/* Adds whatever is new in a process's figures to its account. */
void totals_observe(struct process *process, const struct shm_header *header);

/* Reads the processes that the peer may see, so that accounts are up to date. It stops after a
 * tenth of a second, and the next call goes on from there. */
void totals_refresh(struct sled *sled, const struct peer *peer);

void totals_add_ended(const struct process *process);
void totals_forget(struct account *account);
