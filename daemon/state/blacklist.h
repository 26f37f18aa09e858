/* What has been asked for with `slectl blacklist`, `off` and `on`. */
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
void entries_add(struct sled *sled, const struct entry *entry);
void entries_free(struct sled *sled);

/* Removes the entries for which the test holds, or all if it is null, and returns how many. */
typedef bool entry_test(const struct entry *entry, const void *context);
size_t entries_remove_if(struct sled *sled, entry_test *test, const void *context);

/* Whether both name the same thing, whoever made them. */
bool entry_same_target(const struct entry *a, const struct entry *b);
bool entry_covers(const struct entry *entry, const struct process *process);
bool entry_is_visible(const struct entry *entry, const struct peer *peer);

/* Whether the user has room for it. */
bool entries_have_room(const struct sled *sled, const struct entry *entry);

bool entries_say_off(const struct process *process);
/* Whether an ENTRY_OFF without a pid holds for the user. */
bool entries_say_all_off(const struct sled *sled, uint32_t uid);

void entries_drop_process(const struct process *process);
/* After an exec: switches pass to the new segment, and the addresses of locks mean nothing.
 * Returns whether any entry has changed, and so must be saved. */
bool entries_hand_over(const struct process *process, uint32_t uid, uint64_t inode);
/* Drops the entries of processes that were not adopted. */
void entries_drop_orphans(struct sled *sled);
