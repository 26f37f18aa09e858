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

struct acknowledger {
    uv_timer_t check;
    TAILQ_HEAD(, waiter) waiters;
};

static Sle__Change survey(const struct waiter *waiter) {
    const struct sled *sled = waiter->call->sled;
    Sle__Change report = SLE__CHANGE__INIT;
    report.changed = waiter->change.changed;
    for (size_t i = 0; i < sled->process_count; i++) {
        const struct course *course = &sled->processes[i]->course;
        if (!steering_selects(sled->processes[i], waiter->change.uid, waiter->change.pid))
            continue;
        const bool touched = course->changed_in >= waiter->generation;
        report.processes += touched;
        report.pending += course->stale || (course->awaited != 0 && (touched || !report.changed));
    }
    return report;
}

static bool try_answer(struct waiter *waiter, bool hurry) {
    struct call *call = waiter->call;
    const int error = ledger_outcome(call->sled, waiter->ticket);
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
    Sle__Change report = survey(waiter);
    queue_charge(&call->account->queue, since);
    if (report.pending != 0 && !hurry && uv_now(&call->sled->loop) < waiter->deadline)
        return false;
    Sle__Reply reply = SLE__REPLY__INIT;
    reply.body_case = SLE__REPLY__BODY_CHANGE;
    reply.change = &report;
    call_reply(call, &reply, -1);
    return true;
}

static void answer_all(struct acknowledger *acknowledger, bool hurry) {
    for (struct waiter *waiter = TAILQ_FIRST(&acknowledger->waiters), *next; waiter;
         waiter = next) {
        next = TAILQ_NEXT(waiter, link);
        if (try_answer(waiter, hurry)) {
            TAILQ_REMOVE(&acknowledger->waiters, waiter, link);
            free(waiter);
        }
    }
    if (TAILQ_EMPTY(&acknowledger->waiters))
        uv_timer_stop(&acknowledger->check);
}

static void check(uv_timer_t *timer) {
    answer_all(timer->data, false);
}

void acknowledge(struct call *call, struct change change) {
    struct sled *sled = call->sled;
    /* Even with no change, so that repeating a command waits for a slow process again. */
    steering_revise(sled, change.uid, change.pid);
    if (change.changed && change.of_entries)
        ledger_touch(sled);
    if (change.changed)
        sled->announce(sled, change.uid);
    struct waiter *waiter = allocated(malloc(sizeof *waiter));
    *waiter = (struct waiter){
        .call = call,
        .change = change,
        .generation = sled->generation,
        .ticket = change.of_entries ? ledger_save(sled) : 0,
        .deadline = uv_now(&sled->loop) + STEERING_PATIENCE_MS,
    };
    if (TAILQ_EMPTY(&sled->acknowledger->waiters))
        uv_timer_start(&sled->acknowledger->check, check, CHECK_MS, CHECK_MS);
    TAILQ_INSERT_TAIL(&sled->acknowledger->waiters, waiter, link);
}

void acknowledger_open(struct sled *sled) {
    struct acknowledger *acknowledger = allocated(calloc(1, sizeof *acknowledger));
    TAILQ_INIT(&acknowledger->waiters);
    uv_timer_init(&sled->loop, &acknowledger->check);
    acknowledger->check.data = sled->acknowledger = acknowledger;
}

void acknowledger_close(struct sled *sled) {
    answer_all(sled->acknowledger, true);
    uv_close((uv_handle_t *)&sled->acknowledger->check, free_handle_data);
}
