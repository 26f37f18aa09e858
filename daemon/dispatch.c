#include "daemon/dispatch.h"

#include "daemon/requests/attach.h"
#include "daemon/requests/blacklist_edit.h"
#include "daemon/requests/blacklist_list.h"
#include "daemon/requests/config.h"
#include "daemon/requests/metrics.h"
#include "daemon/requests/profile.h"
#include "daemon/requests/resolver.h"
#include "daemon/requests/stat.h"
#include "daemon/store/store.h"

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

void dispatch_call(struct call *call) {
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
