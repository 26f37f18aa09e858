#include "daemon/state/blacklist.h"

#include "util/text.h"

#include <stdlib.h>
#include <string.h>

/* These bound the file, which is written whole. Administrators are held only to their own quota. */
enum { TEXT_PER_ENTRY = 256, ALL_USERS_ENTRIES = 16384, ALL_USERS_TEXT = 4 << 20 };

static char *copy_or_null(const char *text) {
    return text != NULL ? text_copy(text) : NULL;
}

void blacklist_add(struct sled *sled, const struct entry *entry) {
    struct entry *copy = allocated(malloc(sizeof *copy));
    *copy = *entry;
    copy->serial = ++sled->entry_serial;
    copy->program = copy_or_null(entry->program);
    copy->site = copy_or_null(entry->site);
    TAILQ_INSERT_TAIL(&sled->entries, copy, link);
}

static void blacklist_remove(struct sled *sled, struct entry *entry) {
    TAILQ_REMOVE(&sled->entries, entry, link);
    free(entry->program);
    free(entry->site);
    free(entry);
}

size_t blacklist_remove_if(struct sled *sled, entry_test *test, const void *context) {
    size_t removed = 0;
    for (struct entry *entry = TAILQ_FIRST(&sled->entries), *next; entry != NULL; entry = next) {
        next = TAILQ_NEXT(entry, link);
        if (test == NULL || test(entry, context)) {
            blacklist_remove(sled, entry);
            removed++;
        }
    }
    return removed;
}

void blacklist_free(struct sled *sled) {
    blacklist_remove_if(sled, NULL, NULL);
}

static bool same_text(const char *a, const char *b) {
    return a == NULL || b == NULL ? a == b : strcmp(a, b) == 0;
}

bool entry_same_target(const struct entry *a, const struct entry *b) {
    return a->kind == b->kind && a->pid == b->pid && a->lock == b->lock &&
           same_text(a->program, b->program) && same_text(a->site, b->site);
}

bool entry_covers(const struct entry *entry, const struct process *process) {
    const bool same_user = entry->uid == process->account->uid;
    if (entry->pid != 0)
        return entry->pid == process->pid && entry->inode == process->inode && same_user;
    return entry->host || same_user;
}

bool entry_is_visible(const struct entry *entry, const struct peer *peer) {
    return peer_may_see(peer, entry->uid) || (entry->host && entry->pid == 0);
}

static size_t text_size(const struct entry *entry) {
    return (entry->program != NULL ? strlen(entry->program) : 0) +
           (entry->site != NULL ? strlen(entry->site) : 0);
}

bool blacklist_has_room(const struct sled *sled, const struct entry *entry) {
    size_t own = 1, own_text = text_size(entry), all = 1, all_text = own_text;
    const struct entry *other;
    TAILQ_FOREACH (other, &sled->entries, link) {
        all += !other->host;
        all_text += other->host ? 0 : text_size(other);
        if (other->host == entry->host && (entry->host || other->uid == entry->uid)) {
            own++;
            own_text += text_size(other);
        }
    }
    const uint64_t quota = sled->policy.tunables[TUNABLE_BLACKLIST_PER_USER].number;
    if (entry->host)
        return own <= quota || own <= RULES_MAX;
    return own <= quota && own_text <= quota * TEXT_PER_ENTRY + 2 * RULE_TEXT_MAX &&
           all <= ALL_USERS_ENTRIES && all_text <= ALL_USERS_TEXT;
}

bool blacklist_says_off(const struct process *process) {
    /* An `off` for this pid always holds. Otherwise an administrator's entry (rank 2) overrides a
     * user's (rank 1), and `on` wins a tie. */
    int off = 0, on = 0;
    const struct entry *entry;
    TAILQ_FOREACH (entry, &process->account->sled->entries, link) {
        if ((entry->kind != ENTRY_OFF && entry->kind != ENTRY_ON) || !entry_covers(entry, process))
            continue;
        if (entry->kind == ENTRY_OFF && entry->pid != 0)
            return true;
        int *rank = entry->kind == ENTRY_OFF ? &off : &on;
        if (1 + entry->host > *rank)
            *rank = 1 + entry->host;
    }
    return off > on;
}

bool blacklist_says_all_off(const struct sled *sled, uint32_t uid) {
    const struct entry *entry;
    TAILQ_FOREACH (entry, &sled->entries, link)
        if (entry->kind == ENTRY_OFF && entry->pid == 0 && (entry->host || entry->uid == uid))
            return true;
    return false;
}

static bool is_of_process(const struct entry *entry, const void *process) {
    return entry->pid != 0 && entry_covers(entry, process);
}

void blacklist_drop_process(const struct process *process) {
    struct sled *sled = process->account->sled;
    if (blacklist_remove_if(sled, is_of_process, process) != 0)
        sled->announce(sled, process->account->uid);
}

bool blacklist_hand_over(const struct process *process, uint32_t uid, uint64_t inode) {
    struct sled *sled = process->account->sled;
    bool changed = false;
    struct entry *entry;
    TAILQ_FOREACH (entry, &sled->entries, link) {
        if (entry->kind != ENTRY_LOCK && is_of_process(entry, process)) {
            entry->uid = uid;
            entry->inode = inode;
            changed = true;
        }
    }
    return changed;
}

static bool is_orphan(const struct entry *entry, const void *sled) {
    const struct process *process = process_find(sled, entry->pid);
    return entry->pid != 0 && (process == NULL || !entry_covers(entry, process));
}

void blacklist_drop_orphans(struct sled *sled) {
    blacklist_remove_if(sled, is_orphan, sled);
}
