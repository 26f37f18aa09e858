/* The processes that have attached and not yet ended. */
#pragma once

#include "daemon/orders/publisher.h"
#include "daemon/state/peer.h"
#include "daemon/support/segment.h"

struct process {
    struct account *account;
    uint32_t pid;
    char *program;
    int pidfd;
    int segment;
    uint64_t inode; /* of the segment */
    bool ended;     /* it is hidden, and its last figures are about to be read */
    uv_poll_t exit;
    struct job retire;
    struct totals seen; /* the highest figures so far, which its account's totals include */
    struct course course;
    struct profile *profile; /* that a client is taking, or null */
};

/* Takes over both descriptors, and a HOLD_PROCESS of the account. The pid must be free. Returns
 * null if the pidfd cannot be watched. */
struct process *process_new(struct account *account, uint32_t pid, int pidfd, int segment,
                            const char *program);
/* Adds its last figures to the totals, and frees it with its entries. */
void process_retire(struct process *process);
/* At shutdown: leaves them for the next daemon to adopt. */
void processes_free(struct sled *sled);

/* The index of the first process whose pid is at least this. */
size_t processes_seek(const struct sled *sled, uint32_t pid);
/* Also finds one that has ended. */
struct process *process_find(const struct sled *sled, uint32_t pid);
bool process_is_visible(const struct process *process, const struct peer *peer);

/* Reads its figures and brings the totals up to date. The result lasts until the next call, and is
 * null if the segment cannot be read. */
struct reading *process_read(struct process *process);

bool pidfd_has_ended(int pidfd);
