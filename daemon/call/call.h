/* One request, from whatever transport. Rights and quotas are all applied behind call_start(). */
#pragma once

#include "daemon/state/account.h"
#include "daemon/state/peer.h"
#include "daemon/state/process.h"
#include "proto/frame.h"

struct call;

/* The reply and the descriptor, which may be -1, last only until it returns. The reply is null for
 * a request that has none. It may free the call. */
typedef void call_finisher(struct call *call, const Sle__Reply *reply, int descriptor);

/* The transport keeps the call and its request alive until `finish` has been called, which happens
 * exactly once, and perhaps before call_start() returns. */
struct call {
    struct sled *sled;
    struct peer peer;
    const Sle__Request *request;
    int socket;     /* the caller's connection, or -1 */
    int descriptor; /* that came with the request, or -1; a handler that keeps it sets -1 */
    call_finisher *finish;
    void *context;

    struct account *account; /* set by call_start() */
    struct job job;
};

/* Takes over the call's descriptor. */
void call_start(struct call *call);

/* A handler ends each call with one of these, at once or later. */
void call_reply(struct call *call, Sle__Reply *reply, int descriptor);
void call_refuse(struct call *call, Sle__Result result, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* The process with that pid. If the caller cannot see one, refuses the call and returns null. */
struct process *call_find_process(struct call *call, uint32_t pid);
