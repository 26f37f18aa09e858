/* The entries that `slectl blacklist`, `off` and `on` have made. */
#pragma once

#include "daemon/state/process.h"

enum entry_kind {
    ENTRY_RULE, /* a site, a program, or a site in a program */
    ENTRY_LOCK,
    ENTRY_OFF,
    ENTRY_ON, /* excuses one process from an ENTRY_OFF that has no pid */
    ENTRY_KIND_COUNT,
};

struct entry {
    TAILQ_ENTRY(entry) link;
    uint32_t serial;
    enum entry_kind kind;
    /* An administrator made it. Others cannot remove it, and with no pid it holds for everyone. */
    bool host;
    uint32_t uid;   /* whose process it is about, or else who made it */
    uint32_t pid;   /* or 0 */
    uint64_t inode; /* of that process's segment */
    uint64_t lock;
    char *program; /* or null */
    char *site;    /* or null */
};

/* Copies the entry and its strings. */
void blacklist_add(struct sled *sled, const struct entry *entry);
void blacklist_free(struct sled *sled);

/* Removes the entries for which the test holds, or all if it is null, and returns how many. */
typedef bool entry_test(const struct entry *entry, const void *context);
size_t blacklist_remove_if(struct sled *sled, entry_test *test, const void *context);

/* Whether both name the same thing, whoever made them. */
bool entry_same_target(const struct entry *a, const struct entry *b);
bool entry_covers(const struct entry *entry, const struct process *process);
bool entry_is_visible(const struct entry *entry, const struct peer *peer);

/* Whether the user has room for it. */
bool blacklist_has_room(const struct sled *sled, const struct entry *entry);

bool blacklist_says_off(const struct process *process);
/* Whether an ENTRY_OFF without a pid holds for the user. */
bool blacklist_says_all_off(const struct sled *sled, uint32_t uid);

void blacklist_drop_process(const struct process *process);
/* After an exec: moves the process's `off` and `on` entries to its new segment. Entries for locks
 * stay behind, as their addresses no longer mean anything. Returns whether any entry has changed,
 * and so must be saved. */
bool blacklist_hand_over(const struct process *process, uint32_t uid, uint64_t inode);
/* Drops the entries of processes that were not adopted. */
void blacklist_drop_orphans(struct sled *sled);
