#include "daemon/call/call.h"

#include "daemon/requests/attach.h"
#include "daemon/requests/blacklist_edit.h"
#include "daemon/requests/blacklist_list.h"
#include "daemon/requests/config.h"
#include "daemon/requests/metrics.h"
#include "daemon/requests/profile.h"
#include "daemon/requests/resolver.h"
#include "daemon/requests/stat.h"
#include "daemon/store/store.h"
#include "util/text.h"

#include <stdarg.h>
#include <stdio.h>
#include <unistd.h>

static void (*const handlers[])(struct call *call) = {
    [SLE__REQUEST__BODY_ATTACH] = serve_attach,
    [SLE__REQUEST__BODY_IMAGE] = serve_image,
    [SLE__REQUEST__BODY_STATUS] = serve_status,
    [SLE__REQUEST__BODY_STAT] = serve_stat,
    [SLE__REQUEST__BODY_BLACKLIST_ADD] = serve_blacklist_add,
    [SLE__REQUEST__BODY_BLACKLIST_REMOVE] = serve_blacklist_remove,
    [SLE__REQUEST__BODY_BLACKLIST_LIST] = serve_blacklist_list,
    [SLE__REQUEST__BODY_OFF] = serve_off,
    [SLE__REQUEST__BODY_ON] = serve_on,
    [SLE__REQUEST__BODY_POLICY_SHOW] = serve_policy_show,
    [SLE__REQUEST__BODY_POLICY_RELOAD] = serve_policy_reload,
    [SLE__REQUEST__BODY_METRICS] = serve_metrics,
    [SLE__REQUEST__BODY_PROFILE] = serve_profile,
    [SLE__REQUEST__BODY_PROFILE_JOIN] = serve_profile_join,
    [SLE__REQUEST__BODY_CACHE_LIST] = serve_cache,
    [SLE__REQUEST__BODY_CACHE_CLEAR] = serve_cache,
    [SLE__REQUEST__BODY_STORE_GET] = serve_store_get,
    [SLE__REQUEST__BODY_STORE_PUT] = serve_store_put,
};

static void run(void *context) {
    struct call *call = context;
    const size_t kind = call->request->body_case;
    if (call->request->version != PROTOCOL_VERSION)
        call_refuse(call, SLE__RESULT__VERSION,
                    "sled speaks version %d of the protocol, not %u; restart it after an upgrade",
                    PROTOCOL_VERSION, call->request->version);
    else if (kind >= sizeof handlers / sizeof *handlers || handlers[kind] == NULL)
        call_refuse(call, SLE__RESULT__UNSUPPORTED,
                    "sled " SLE_VERSION " does not know this request; restart it after an upgrade");
    else
        handlers[kind](call);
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
    /* A program is waiting to start a thread, or in a lock call. */
    const Sle__Request__BodyCase kind = call->request->body_case;
    const bool urgent =
        (kind == SLE__REQUEST__BODY_ATTACH || kind == SLE__REQUEST__BODY_PROFILE_JOIN) &&
        !queue_is_held_back(&account->queue);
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
