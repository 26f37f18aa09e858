#include "daemon/call/call.h"

#include "util/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

static void run(void *context) {
    struct call *call = context;
    call->sled->dispatch(call);
}

void call_start(struct call *call) {
    struct sled *sled = call->sled;
    sled->counts.requests++;
    struct account *account = call->account = account_get(sled, call->peer.uid);
    if (account == NULL ||
        ++account->calls > sled->policy.tunables[TUNABLE_CONNECTIONS_PER_USER].number) {
        sled->counts.over_quota++;
        call_refuse(call, SLE__RESULT__QUOTA, "too many requests at once; try again");
        return;
    }
    /* These requests go first, because they hold up a program that is starting a thread or is in a
     * lock call. */
    const Sle__Request__BodyCase kind = call->request->body_case;
    const bool urgent =
        (kind == SLE__REQUEST__BODY_ATTACH || kind == SLE__REQUEST__BODY_PROFILE_JOIN) &&
        !queue_is_throttled(&account->queue);
    call->job = (struct job){.run = run, .context = call};
    queue_add(&account->queue, &call->job, urgent);
}

void call_reply(struct call *call, Sle__Reply *reply, int descriptor) {
    struct account *account = call->account;
    const int received = call->descriptor;
    if (reply != NULL)
        reply->version = PROTOCOL_VERSION;
    call->finish(call, reply, descriptor);
    if (account != NULL) {
        account_discard(account, received);
        account->calls--;
    } else if (received >= 0) {
        close(received);
    }
}

void call_refuse(struct call *call, Sle__Result result, const char *format, ...) {
    char *text = NULL;
    va_list list;
    va_start(list, format);
    AUTO_FREE char *message = allocated(vasprintf(&text, format, list) < 0 ? NULL : text);
    va_end(list);
    Sle__Reply reply = SLE__REPLY__INIT;
    reply.result = result;
    reply.message = bytes_of(message);
    call_reply(call, &reply, -1);
}

struct process *call_find_process(struct call *call, uint32_t pid) {
    struct process *process = process_find(call->sled, pid);
    if (process_is_visible(process, &call->peer))
        return process;
    call_refuse(call, SLE__RESULT__NOT_FOUND,
                "no process %u%s is attached; 'slectl stat' lists those that are", pid,
                call->peer.admin ? "" : " of yours");
    return NULL;
}
