/* Figures that outlast processes: for each user, and for each program that a user has run. */
#pragma once

#include "daemon/state/process.h"

/* Runs of one program. An account lists the latest first. */
struct ended {
    TAILQ_ENTRY(ended) link;
    char *program; /* empty for all those that were pushed out of the table */
    struct totals totals;
};

/* Adds whatever is new in a process's figures to its account. */
void totals_observe(struct process *process, const struct shm_header *header);

void totals_merge(struct totals *sum, const struct totals *part);
void totals_add_ended(const struct process *process);
void totals_forget(struct account *account);
