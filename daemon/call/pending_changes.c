#include "daemon/call/pending_changes.h"

#include "daemon/orders/publisher.h"
#include "daemon/state/blacklist_file.h"
#include "daemon/state/process.h"
#include "util/text.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

enum { CHECK_MS = 1 };

struct waiter {
    TAILQ_ENTRY(waiter) link;
    struct call *call;
    struct change change;
    uint64_t generation;
    uint64_t ticket;
    uint64_t deadline;
};

struct pending_changes {
    uv_timer_t check;
    TAILQ_HEAD(, waiter) waiters;
};

static Sle__Change count_progress(const struct waiter *waiter) {
    const struct sled *sled = waiter->call->sled;
    Sle__Change report = SLE__CHANGE__INIT;
    report.changed = waiter->change.changed;
    for (size_t i = 0; i < sled->process_count; i++) {
        const struct publication *publication = &sled->processes[i]->publication;
        if (!publisher_selects(sled->processes[i], waiter->change.uid, waiter->change.pid))
            continue;
        const bool touched = publication->changed_in >= waiter->generation;
        report.processes += touched;
        report.pending +=
            publication->stale || (publication->awaited != 0 && (touched || !report.changed));
    }
    return report;
}

static bool try_answer(struct waiter *waiter, bool hurry) {
    struct call *call = waiter->call;
    const int error = blacklist_file_outcome(call->sled, waiter->ticket);
    if (error == EINPROGRESS && !hurry)
        return false;
    if (error != 0) {
        call_refuse(call, SLE__RESULT__FAILED,
                    "the change is in force, but a restart would undo it: cannot write to %s: %s; "
                    "put that right, and sled will save it within seconds",
                    call->sled->options.state_dir, strerror(error));
        return true;
    }
    const uint64_t since = thread_time();
    Sle__Change report = count_progress(waiter);
    queue_charge(&call->account->queue, since);
    if (report.pending != 0 && !hurry && uv_now(&call->sled->loop) < waiter->deadline)
        return false;
    Sle__Reply reply = SLE__REPLY__INIT;
    reply.body_case = SLE__REPLY__BODY_CHANGE;
    reply.change = &report;
    call_reply(call, &reply, -1);
    return true;
}

static void answer_all(struct pending_changes *pending, bool hurry) {
    for (struct waiter *waiter = TAILQ_FIRST(&pending->waiters), *next; waiter; waiter = next) {
        next = TAILQ_NEXT(waiter, link);
        if (try_answer(waiter, hurry)) {
            TAILQ_REMOVE(&pending->waiters, waiter, link);
            free(waiter);
        }
    }
    if (TAILQ_EMPTY(&pending->waiters))
        uv_timer_stop(&pending->check);
}

static void check(uv_timer_t *timer) {
    answer_all(timer->data, false);
}

void change_apply(struct call *call, struct change change) {
    struct sled *sled = call->sled;
    /* Even with no change, so that repeating a command waits for a slow process again. */
    publisher_schedule(sled, change.uid, change.pid);
    if (change.changed && change.of_entries)
        blacklist_file_mark_dirty(sled);
    if (change.changed)
        sled->announce(sled, change.uid);
    struct waiter *waiter = allocated(malloc(sizeof *waiter));
    *waiter = (struct waiter){
        .call = call,
        .change = change,
        .generation = sled->generation,
        .ticket = change.of_entries ? blacklist_file_save(sled) : 0,
        .deadline = uv_now(&sled->loop) + PUBLISHER_TIMEOUT_MS,
    };
    if (TAILQ_EMPTY(&sled->pending_changes->waiters))
        uv_timer_start(&sled->pending_changes->check, check, CHECK_MS, CHECK_MS);
    TAILQ_INSERT_TAIL(&sled->pending_changes->waiters, waiter, link);
}

void pending_changes_open(struct sled *sled) {
    struct pending_changes *pending = allocated(calloc(1, sizeof *pending));
    TAILQ_INIT(&pending->waiters);
    uv_timer_init(&sled->loop, &pending->check);
    pending->check.data = sled->pending_changes = pending;
}

void pending_changes_close(struct sled *sled) {
    answer_all(sled->pending_changes, true);
    uv_close((uv_handle_t *)&sled->pending_changes->check, free_handle_data);
}
