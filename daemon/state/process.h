/* The processes that have attached and not yet ended. */
#pragma once

#include "daemon/state/account.h"
#include "daemon/state/peer.h"
#include "daemon/support/segment.h"

/* Steering's part of a process. */
struct publication {
    struct shm_orders orders; /* as last published */
    uint64_t sites_digest;
    uint64_t changed_in; /* the daemon's generation when they were */
    uint64_t awaited;    /* their sequence number until they are in force, then 0 */
    uint64_t give_up_at; /* by uv_now() */
    bool stale;          /* they may be out of date */
    bool off;
    bool blacklisted; /* the whole program, by a rule */
    struct job job;
};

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
    struct publication publication;
    struct profile *profile; /* that a client is taking, or null */
};

/* The table is sorted by pid. A pid may be in it only once. */
void processes_insert(struct sled *sled, struct process *process);
void processes_remove(struct sled *sled, const struct process *process);

/* The index of the first process whose pid is at least this. */
size_t processes_seek(const struct sled *sled, uint32_t pid);
/* Also finds one that has ended. */
struct process *process_find(const struct sled *sled, uint32_t pid);
bool process_is_visible(const struct process *process, const struct peer *peer);

/* Reads its figures and brings the totals up to date. The result lasts until the next call, and is
 * null if the segment cannot be read. */
struct snapshot *process_read(struct process *process);

bool pidfd_has_ended(int pidfd);
