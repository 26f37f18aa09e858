#include "daemon/requests/blacklist_list.h"

#include "daemon/call/reply_builder.h"
#include "daemon/state/blacklist.h"

/* A page's cursor is an entry's serial number, or one of these plus a rule's index or a pid. */
enum { FROM_RULE = 1 << 29, FROM_PID = 1 << 30 };

/* A page ends between processes, and one of those may add this many rows. */
enum { PAGE_ROWS = 1024, PROCESS_ROWS = SHM_LOCKS + ORDERS_LOCKS };

struct page {
    struct arena *arena;
    const struct sled *sled;
    const struct peer *peer;
    uint32_t from;
    Sle__Blacklist list;
};

/* Ends the page before the item with that cursor, if it is full and has made progress. */
static bool ends_before(struct page *page, uint32_t cursor) {
    if (cursor > page->from &&
        (page->list.n_entries >= PAGE_ROWS || arena_is_over_budget(page->arena)))
        page->list.next = cursor;
    return page->list.next != 0;
}

static Sle__Entry *add_row(struct page *page, Sle__Entry__Origin origin, const char *program,
                           const char *site) {
    Sle__Entry *row = arena_message(page->arena, &sle__entry__descriptor);
    row->origin = origin;
    row->reason = REASON_POLICY;
    row->target = arena_message(page->arena, &sle__target__descriptor);
    row->target->program = arena_bytes(page->arena, program);
    row->target->site = arena_bytes(page->arena, site);
    return page->list.entries[page->list.n_entries++] = row;
}

static Sle__Entry *add_entry(struct page *page, const struct entry *entry) {
    Sle__Entry *row = add_row(page, SLE__ENTRY__ORIGIN__COMMAND, entry->program, entry->site);
    row->target->pid = entry->pid;
    row->target->lock = entry->lock;
    row->uid = entry->uid;
    row->host = entry->host;
    return row;
}

static bool list_commands(struct page *page) {
    const struct entry *entry;
    TAILQ_FOREACH (entry, &page->sled->entries, link) {
        if (entry->kind != ENTRY_RULE || entry->serial < page->from ||
            !entry_is_visible(entry, page->peer))
            continue;
        if (ends_before(page, entry->serial))
            return false;
        add_entry(page, entry);
    }
    return true;
}

static bool list_rules(struct page *page) {
    const struct rules *rules = &page->sled->policy.rules;
    for (uint32_t i = page->from > FROM_RULE ? page->from - FROM_RULE : 0; i < rules->count; i++) {
        const struct rule *rule = &rules->items[i];
        if (ends_before(page, FROM_RULE + i))
            return false;
        if (rule->key != RULE_BLACKLIST || rule->value == 0 || rules_is_replaced(rules, i))
            continue;
        Sle__Entry *row = add_row(page, SLE__ENTRY__ORIGIN__POLICY, rule->program, rule->site);
        row->host = true;
        row->file = bytes_of(rule->file);
        row->line = rule->line;
    }
    return true;
}

static void add_record(struct page *page, Sle__Entry *row, const struct process *process,
                       const struct snapshot *snapshot, uint32_t index) {
    const struct shm_record *record = &snapshot->summary.records[index];
    if (record->blacklist != 0)
        row->state = snapshot->gates[index] == GATE_QUIESCING ? SLE__ENTRY__STATE__QUIESCING
                                                              : SLE__ENTRY__STATE__BLACKLISTED;
    row->process = process_message(page->arena, process, snapshot, 1);
    process_message_add(page->arena, row->process, snapshot, record);
}

static void list_locks(struct page *page, struct process *process) {
    const struct snapshot *snapshot = process_read(process);
    const uint32_t live = snapshot != NULL ? snapshot->live : 0;
    bool listed[SHM_LOCKS] = {false};
    size_t room = ORDERS_LOCKS;
    const struct entry *entry;
    TAILQ_FOREACH (entry, &page->sled->entries, link) {
        if (entry->kind != ENTRY_LOCK || !entry_covers(entry, process) || room == 0)
            continue;
        room--;
        Sle__Entry *row = add_entry(page, entry);
        uint32_t i = 0;
        while (i < live && snapshot->summary.records[i].address != entry->lock)
            i++;
        if (i < live) {
            add_record(page, row, process, snapshot, i);
            listed[i] = true;
        }
    }
    /* Do not list each lock that is blacklisted only because the whole program is, or is off. */
    const bool wholesale = process->publication.orders.program.blacklisted != 0;
    for (uint32_t i = 0; i < live; i++) {
        const struct shm_record *record = &snapshot->summary.records[i];
        if (record->blacklist == 0 || listed[i] ||
            (wholesale && record->blacklist == 1 + REASON_POLICY))
            continue;
        Sle__Entry *row = add_row(page, SLE__ENTRY__ORIGIN__PROCESS, NULL, NULL);
        row->target->pid = process->pid;
        row->target->lock = record->address;
        row->reason = record->blacklist - 1;
        row->uid = process->account->uid;
        add_record(page, row, process, snapshot, i);
    }
}

static void list_processes(struct page *page) {
    const struct sled *sled = page->sled;
    const uint32_t first = page->from > FROM_PID ? page->from - FROM_PID : 0;
    for (size_t i = processes_seek(sled, first); i < sled->process_count; i++) {
        if (!process_is_visible(sled->processes[i], page->peer))
            continue;
        if (ends_before(page, FROM_PID + sled->processes[i]->pid))
            return;
        list_locks(page, sled->processes[i]);
    }
}

void serve_blacklist_list(struct call *call) {
    AUTO_ARENA struct arena arena;
    arena_init(&arena);
    struct page page = {&arena, call->sled, &call->peer, call->request->blacklist_list->from,
                        SLE__BLACKLIST__INIT};
    page.list.entries = arena_list(&arena, PAGE_ROWS + PROCESS_ROWS);
    if (list_commands(&page) && list_rules(&page))
        list_processes(&page);
    Sle__Reply reply = SLE__REPLY__INIT;
    reply.body_case = SLE__REPLY__BODY_BLACKLIST;
    reply.blacklist = &page.list;
    call_reply(call, &reply, -1);
}
