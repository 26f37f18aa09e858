#include "daemon/requests/stat.h"

#include "daemon/call/reply_builder.h"
#include "daemon/state/blacklist.h"
#include "util/stats/figures.h"

#include <unistd.h>

void serve_status(struct call *call) {
    const struct sled *sled = call->sled;
    Sle__Status status = SLE__STATUS__INIT;
    status.release = bytes_of(SLE_VERSION);
    status.pid = (uint32_t)getpid();
    status.uptime_seconds = (uv_hrtime() - sled->started) / 1000000000;
    status.off = blacklist_says_all_off(sled, call->peer.uid);
    status.admin = call->peer.admin;
    for (size_t i = 0; i < sled->process_count; i++)
        status.processes += process_is_visible(sled->processes[i], &call->peer);
    Sle__Reply reply = SLE__REPLY__INIT;
    reply.body_case = SLE__REPLY__BODY_STATUS;
    reply.status = &status;
    call_reply(call, &reply, -1);
}

static Sle__Process *describe(struct arena *arena, struct process *process, uint32_t max_locks) {
    struct snapshot *snapshot = process_read(process);
    uint32_t count = snapshot != NULL ? snapshot->summary.record_count : 0;
    if (count > 1)
        figures_sort(&snapshot->summary);
    if (max_locks != 0 && count > max_locks)
        count = max_locks;
    Sle__Process *message = process_message(arena, process, snapshot, count);
    for (uint32_t i = 0; i < count; i++)
        process_message_add(arena, message, snapshot, &snapshot->summary.records[i]);
    if (snapshot != NULL)
        process_message_add_races(arena, message, snapshot);
    return message;
}

static void add_ended(struct arena *arena, Sle__Statistics *page, const struct call *call) {
    page->ended = arena_list(arena, call->sled->ended_count + call->sled->account_count);
    const struct account *account;
    TAILQ_FOREACH (account, &call->sled->accounts, link) {
        if (!peer_may_see(&call->peer, account->uid))
            continue;
        const struct ended *row;
        TAILQ_FOREACH (row, &account->ended, link) {
            Sle__Ended *ended = arena_message(arena, &sle__ended__descriptor);
            ended->uid = account->uid;
            ended->program = bytes_of(row->program);
            ended->runs = row->totals.runs;
            ended->translations = row->totals.translations;
            ended->counters = counters_message(arena, row->totals.counters);
            page->ended[page->n_ended++] = ended;
        }
    }
}

static void fill_page(struct arena *arena, Sle__Statistics *page, const struct call *call) {
    const struct sled *sled = call->sled;
    const Sle__Stat *request = call->request->stat;
    for (size_t i = processes_seek(sled, request->from); i < sled->process_count; i++) {
        struct process *process = sled->processes[i];
        if (!process_is_visible(process, &call->peer))
            continue;
        if (page->n_processes != 0 && arena_is_over_budget(arena)) {
            page->next = process->pid;
            return;
        }
        page->processes[page->n_processes++] = describe(arena, process, request->max_locks);
    }
    add_ended(arena, page, call);
}

void serve_stat(struct call *call) {
    const Sle__Stat *request = call->request->stat;
    AUTO_ARENA struct arena arena;
    arena_init(&arena);
    Sle__Statistics page = SLE__STATISTICS__INIT;
    page.processes = arena_list(&arena, call->sled->process_count);
    if (request->pid == 0) {
        fill_page(&arena, &page, call);
    } else {
        struct process *process = call_find_process(call, request->pid);
        if (process == NULL)
            return;
        page.processes[page.n_processes++] = describe(&arena, process, request->max_locks);
    }
    Sle__Reply reply = SLE__REPLY__INIT;
    reply.body_case = SLE__REPLY__BODY_STAT;
    reply.stat = &page;
    call_reply(call, &reply, -1);
}
