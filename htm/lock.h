/* Spinning locks that can be elided: TTAS, MCS, and the ticket and CLH locks as Levy adjusts them.
 * With no other thread about, each release leaves the lock exactly as its acquisition found it,
 * which is what lets hardware drop both writes.
 *
 * This code touches no shared word and never waits. It hands out one memory operation at a time,
 * and its driver performs it: htm/spin.h for real, the simulator on its modelled caches.
 *
 *     struct htm_op op = htm_lock_start(&waiter, kind, &lock, request);
 *     while (op.kind != HTM_OP_DONE)
 *         op = htm_lock_step(&waiter, perform(op));
 *
 * All zeros is a free lock and an idle waiter. A waiter serves one lock at a time. CLH nodes pass
 * between the lock and its waiters, so none of them may move or go while any is in use. */
#pragma once

#include <stdalign.h>
#include <stdbool.h>
#include <stdint.h>

enum { HTM_LINE = 64 };

enum htm_lock_kind { HTM_TTAS, HTM_MCS, HTM_TICKET, HTM_CLH, HTM_LOCK_KIND_COUNT };

enum htm_request {
    HTM_LOCK_ACQUIRE,
    HTM_LOCK_RELEASE,
    HTM_LOCK_APPROACH, /* the part of an acquisition before its acquiring instruction */
    HTM_LOCK_REISSUE,  /* and the rest, once. Only TTAS can fail; the answer is 1 if it did not */
    HTM_LOCK_AWAIT,    /* until it has been seen free */
    HTM_LOCK_TEST,     /* the answer is 1 if it is held. A later acquisition writes a word read */
};

struct htm_node {
    alignas(HTM_LINE) _Atomic uint64_t locked;
    _Atomic uint64_t next; /* MCS */
};

struct htm_lock {
    /* TTAS: 1 if held. Ticket: | next: 32 bits | owner: 32 bits |. MCS: the last node, or 0.
     * CLH: the last node, where 0 stands for `first`. */
    alignas(HTM_LINE) _Atomic uint64_t word;
    struct htm_node first;
};

/* The result of each operation is what the word held before it; a store has none. */
enum htm_op_kind {
    HTM_OP_LOAD,
    HTM_OP_STORE,
    HTM_OP_SWAP,
    HTM_OP_ADD,
    HTM_OP_CAS,  /* stores `value` if the word holds `expected` */
    HTM_OP_WAIT, /* loads until the word differs from `expected` */
    HTM_OP_DONE, /* `value` is the request's answer */
};

/* The prefix that the operation would have under HLE. */
enum htm_hint { HTM_NO_HINT, HTM_XACQUIRE, HTM_XRELEASE };

struct htm_op {
    enum htm_op_kind kind;
    enum htm_hint hint;
    _Atomic uint64_t *word;
    uint64_t value;
    uint64_t expected;
};

struct htm_waiter {
    struct htm_node own;
    /* The rest is private to its thread. */
    alignas(HTM_LINE) struct htm_lock *lock;
    struct htm_node *node; /* CLH: the one that it has now, where null stands for `own` */
    uint64_t place;        /* the ticket, or the CLH predecessor */
    enum htm_lock_kind kind;
    enum htm_request request;
    uint32_t stage;
};

struct htm_op htm_lock_start(struct htm_waiter *waiter, enum htm_lock_kind kind,
                             struct htm_lock *lock, enum htm_request request);
struct htm_op htm_lock_step(struct htm_waiter *waiter, uint64_t result);
