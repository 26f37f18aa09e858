#include "daemon/requests/blacklist_edit.h"

#include "daemon/call/pending_changes.h"
#include "daemon/state/blacklist.h"
#include "daemon/support/log.h"
#include "policy/site.h"
#include "util/text.h"

#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* Starts the entry that the caller would make. Refuses the call if it returns false. */
static bool begin_entry(struct entry *entry, struct call *call, enum entry_kind kind,
                        uint32_t pid) {
    *entry = (struct entry){.kind = kind, .host = call->peer.admin, .uid = call->peer.uid};
    if (pid == 0)
        return true;
    const struct process *process = call_find_process(call, pid);
    if (process == NULL)
        return false;
    entry->uid = process->account->uid;
    entry->pid = pid;
    entry->inode = process->inode;
    return true;
}

static const char *take_text(char **text, ProtobufCBinaryData bytes,
                             const char *(*find_fault)(const char *)) {
    if (bytes.len == 0)
        return NULL;
    *text = allocated(bytes_to_text(bytes));
    if (bytes.len > RULE_TEXT_MAX)
        return "it is too long";
    return strlen(*text) != bytes.len ? "it holds a zero byte" : find_fault(*text);
}

static void free_texts(struct entry *entry) {
    free(entry->program);
    free(entry->site);
}

/* Refuses the call if it returns false. */
static bool read_target(struct entry *entry, struct call *call, const Sle__Target *target) {
    const bool is_rule = target->site.len != 0 || target->program.len != 0;
    if (is_rule ? target->pid != 0 || target->lock != 0 : target->pid == 0 || target->lock == 0) {
        call_refuse(call, SLE__RESULT__INVALID,
                    "name either a lock, by pid and address, or a site or a program");
        return false;
    }
    if (!begin_entry(entry, call, is_rule ? ENTRY_RULE : ENTRY_LOCK, target->pid))
        return false;
    entry->lock = target->lock;
    const char *of_site = take_text(&entry->site, target->site, site_fault);
    const char *of_program = take_text(&entry->program, target->program, program_pattern_fault);
    if (of_site != NULL || of_program != NULL)
        call_refuse(call, SLE__RESULT__INVALID, "bad %s: %s", of_site != NULL ? "site" : "program",
                    of_site != NULL ? of_site : of_program);
    return of_site == NULL && of_program == NULL;
}

static void conclude(struct call *call, const char *verb, const struct entry *entry, bool changed) {
    if (changed) {
        AUTO_FREE char *pid = text_format(" pid %u", entry->pid);
        AUTO_FREE char *lock = text_format(" lock 0x%" PRIx64, entry->lock);
        log_line(LOG_NOTICE, "user %u: %s%s%s%s%s%s%s", call->peer.uid, verb,
                 entry->pid != 0 ? pid : "", entry->lock != 0 ? lock : "",
                 entry->site != NULL ? " site " : "", entry->site != NULL ? entry->site : "",
                 entry->program != NULL ? " program " : "",
                 entry->program != NULL ? entry->program : "");
    }
    const uint32_t uid = entry->host && entry->pid == 0 ? EVERY_USER : entry->uid;
    change_apply(call, (struct change){uid, entry->pid, changed, .of_entries = true});
}

/* Whether the entry was made with the same authority as the caller's own, `mine`. */
static bool is_same_owner(const struct entry *entry, const struct entry *mine) {
    return entry->host == mine->host && (mine->host || entry->uid == mine->uid);
}

static bool is_duplicate(const struct entry *entry, const void *mine) {
    return entry_same_target(entry, mine) && is_same_owner(entry, mine);
}

static size_t count_if(const struct sled *sled, entry_test *test, const struct entry *mine) {
    size_t count = 0;
    const struct entry *entry;
    TAILQ_FOREACH (entry, &sled->entries, link)
        count += test(entry, mine);
    return count;
}

static bool is_lock_of_same_process(const struct entry *entry, const void *mine) {
    return entry->kind == ENTRY_LOCK && entry->pid == ((const struct entry *)mine)->pid;
}

static void add(struct call *call, const struct entry *entry) {
    struct sled *sled = call->sled;
    if (count_if(sled, is_duplicate, entry) != 0) {
        conclude(call, "blacklist add", entry, false);
    } else if (count_if(sled, is_lock_of_same_process, entry) >= ORDERS_LOCKS) {
        call_refuse(call, SLE__RESULT__QUOTA,
                    "a process can have %d locks blacklisted; blacklist their site instead",
                    ORDERS_LOCKS);
    } else if (!blacklist_has_room(sled, entry)) {
        sled->counts.over_quota++;
        call_refuse(call, SLE__RESULT__QUOTA, "too many blacklist entries; remove some first");
    } else {
        blacklist_add(sled, entry);
        conclude(call, "blacklist add", entry, true);
    }
}

void serve_blacklist_add(struct call *call) {
    __attribute__((cleanup(free_texts))) struct entry entry = {0};
    if (read_target(&entry, call, call->request->blacklist_add))
        add(call, &entry);
}

static bool has_same_target(const struct entry *entry, const void *mine) {
    return entry_same_target(entry, mine);
}

static bool is_host_duplicate(const struct entry *entry, const void *mine) {
    return entry->host && entry_same_target(entry, mine);
}

void serve_blacklist_remove(struct call *call) {
    struct sled *sled = call->sled;
    __attribute__((cleanup(free_texts))) struct entry entry = {0};
    if (!read_target(&entry, call, call->request->blacklist_remove))
        return;
    /* An administrator removes users' entries only where the host has none. */
    if (blacklist_remove_if(sled, is_duplicate, &entry) != 0 ||
        (entry.host && blacklist_remove_if(sled, has_same_target, &entry) != 0))
        conclude(call, "blacklist remove", &entry, true);
    else if (count_if(sled, is_host_duplicate, &entry) != 0)
        call_refuse(call, SLE__RESULT__DENIED, "an administrator added that entry; ask one");
    else
        call_refuse(call, SLE__RESULT__NOT_FOUND,
                    "no such entry was added; 'slectl blacklist list' shows where each came from");
}

/* Anyone may restrict elision, so `off` cancels every `on` for the processes that it covers. */
static bool is_undone_by_off(const struct entry *entry, const void *context) {
    const struct entry *off = context;
    return entry->kind == ENTRY_ON &&
           (off->pid != 0 ? entry->pid == off->pid : off->host || entry->uid == off->uid);
}

void serve_off(struct call *call) {
    struct entry off;
    if (!begin_entry(&off, call, ENTRY_OFF, call->request->off->pid))
        return;
    const bool is_new = count_if(call->sled, is_duplicate, &off) == 0;
    if (is_new)
        blacklist_add(call->sled, &off);
    const size_t undone = blacklist_remove_if(call->sled, is_undone_by_off, &off);
    conclude(call, "off", &off, is_new || undone != 0);
}

/* An administrator's `on` for the whole host leaves alone what users have turned off. */
static bool is_undone_by_on(const struct entry *entry, const void *context) {
    const struct entry *on = context;
    if (on->pid != 0)
        return entry->kind == ENTRY_OFF && entry->pid == on->pid;
    return (entry->kind == ENTRY_OFF || entry->kind == ENTRY_ON) &&
           (is_same_owner(entry, on) || (on->host && entry->uid == on->uid));
}

static bool is_hosts_off(const struct entry *entry, const void *context) {
    const struct entry *on = context;
    return entry->kind == ENTRY_OFF && entry->host && (entry->pid == 0 || entry->pid == on->pid);
}

void serve_on(struct call *call) {
    struct sled *sled = call->sled;
    struct entry on;
    if (!begin_entry(&on, call, ENTRY_ON, call->request->on->pid))
        return;
    if (!on.host && count_if(sled, is_hosts_off, &on) != 0) {
        call_refuse(call, SLE__RESULT__DENIED, "an administrator turned elision off; ask one");
        return;
    }
    bool changed = blacklist_remove_if(sled, is_undone_by_on, &on) != 0;
    if (on.pid != 0 && blacklist_says_off(process_find(sled, on.pid))) {
        blacklist_add(sled, &on);
        changed = true;
    }
    conclude(call, "on", &on, changed);
}
