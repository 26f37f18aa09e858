/* The daemon's state. One thread owns all of it. Work that may block, such as writing a file or
 * reading a client's ELF file, goes to a worker or a child with a copy of what it needs.
 *
 *   socket, D-Bus -> struct call -> the user's queue -> a handler -> blacklist, policy -> orders
 *   segments -> figures -> replies and totals */
#pragma once

#include "daemon/state/totals.h"
#include "daemon/support/options.h"
#include "policy/policy.h"

#include <sys/queue.h>
#include <uv.h>

/* Stands for the host as a whole where a user's number is expected. */
#define EVERY_USER UINT32_MAX

struct call;

struct sled {
    struct options options;
    uv_loop_t loop;
    int state_dir;     /* an open folder, which no other sled is using */
    uint64_t identity; /* the same for every sled that uses that folder */
    uint64_t started;  /* by uv_hrtime() */

    struct policy policy;
    char *policy_error;   /* why the last reload was refused, or null */
    uint32_t admin_group; /* or EVERY_USER for none */

    TAILQ_HEAD(, account) accounts;
    size_t account_count;
    struct totals departed;      /* of the accounts that were dropped, so that no counter falls */
    TAILQ_HEAD(, entry) entries; /* oldest first */
    uint32_t entry_serial;
    struct process **processes; /* by pid */
    size_t process_count;
    size_t process_capacity;
    size_t ended_count;
    uint64_t descriptor_limit;
    uint64_t descriptors; /* promised to users */

    /* Raised by every change of entries or policy. */
    uint64_t generation;

    struct {
        uint64_t requests;
        uint64_t malformed; /* frames that were too large, too slow or not requests */
        uint64_t over_quota;
        uint64_t reloads;
        uint64_t failed_reloads;
        uint64_t failed_saves;
    } counts;

    /* The two ways in which a lower layer reaches a higher one. main() sets them. */
    void (*dispatch)(struct call *call);
    /* Tells listeners that the blacklist or policy has changed for a user, or for EVERY_USER. */
    void (*announce)(struct sled *sled, uint32_t uid);

    /* Each is private to the module of that name. */
    struct scheduler *scheduler;
    struct publisher *publisher;
    struct blacklist_file *blacklist_file;
    struct pending_changes *pending_changes;
    struct resolver *resolver;
    struct server *server;
    struct metrics *metrics;
    struct bus *bus;
    struct store *store;
};
