/* Each lock is one function, which gets the result of the last operation and returns the next.
 * `stage` names the operation whose result is coming. */
#include "htm/lock.h"

#include <stddef.h>

enum stage {
    START,
    LOOKED, /* at the lock's word */
    LOOKED_AT_NODE,
    AWAITED_NODE,
    MARKED, /* its own node as locked */
    UNLINKED,
    ENTERED, /* by the acquiring instruction */
    LINKED,
    QUEUED,
    READ_NEXT,
    UNDONE, /* or tried to undo, the acquisition */
    FINISHED,
};

enum { NEXT_SHIFT = 32 };

#define ONE_TICKET (UINT64_C(1) << NEXT_SHIFT)

static struct htm_op done(bool answer) {
    return (struct htm_op){.kind = HTM_OP_DONE, .value = answer};
}

static struct htm_op load(_Atomic uint64_t *word) {
    return (struct htm_op){.kind = HTM_OP_LOAD, .word = word};
}

static struct htm_op store(_Atomic uint64_t *word, uint64_t value) {
    return (struct htm_op){.kind = HTM_OP_STORE, .word = word, .value = value};
}

static struct htm_op wait_while(_Atomic uint64_t *word, uint64_t value) {
    return (struct htm_op){.kind = HTM_OP_WAIT, .word = word, .expected = value};
}

static struct htm_op then(struct htm_waiter *waiter, enum stage stage, struct htm_op op) {
    waiter->stage = stage;
    return op;
}

static struct htm_op enter(struct htm_waiter *waiter, enum htm_op_kind kind, uint64_t value) {
    return then(waiter, ENTERED,
                (struct htm_op){kind, HTM_XACQUIRE, &waiter->lock->word, value, 0});
}

static struct htm_op undo(struct htm_waiter *waiter, uint64_t entered, uint64_t before) {
    return then(waiter, UNDONE,
                (struct htm_op){HTM_OP_CAS, HTM_XRELEASE, &waiter->lock->word, before, entered});
}

static bool only_looks(const struct htm_waiter *waiter) {
    return waiter->request == HTM_LOCK_AWAIT || waiter->request == HTM_LOCK_TEST;
}

/* Tests or awaits a lock whose one word tells whether it is held. */
static struct htm_op look(struct htm_waiter *waiter, uint64_t word, bool held) {
    if (waiter->stage == START)
        return then(waiter, LOOKED, load(&waiter->lock->word));
    if (waiter->request == HTM_LOCK_TEST || !held)
        return done(held);
    return wait_while(&waiter->lock->word, word);
}

static struct htm_op step_ttas(struct htm_waiter *waiter, uint64_t result) {
    _Atomic uint64_t *word = &waiter->lock->word;
    if (only_looks(waiter) || waiter->request == HTM_LOCK_APPROACH)
        return look(waiter, result, result != 0);
    if (waiter->request == HTM_LOCK_RELEASE)
        return then(waiter, FINISHED, (struct htm_op){HTM_OP_STORE, HTM_XRELEASE, word, 0, 0});
    const bool once = waiter->request == HTM_LOCK_REISSUE;
    if (waiter->stage == ENTERED && (result == 0 || once))
        return done(result == 0);
    if (waiter->stage == LOOKED || once)
        return enter(waiter, HTM_OP_SWAP, 1);
    return then(waiter, LOOKED, wait_while(word, 1));
}

static struct htm_op step_mcs(struct htm_waiter *waiter, uint64_t result) {
    struct htm_node *node = &waiter->own;
    struct htm_node *other = (struct htm_node *)result;
    if (only_looks(waiter))
        return look(waiter, result, result != 0);
    switch (waiter->stage) {
    case START:
        return waiter->request == HTM_LOCK_RELEASE ? then(waiter, READ_NEXT, load(&node->next))
                                                   : then(waiter, MARKED, store(&node->locked, 1));
    case MARKED:
        return then(waiter, UNLINKED, store(&node->next, 0));
    case UNLINKED:
        return enter(waiter, HTM_OP_SWAP, (uint64_t)node);
    case ENTERED:
        return other == NULL ? done(true)
                             : then(waiter, LINKED, store(&other->next, (uint64_t)node));
    case LINKED:
        return then(waiter, FINISHED, wait_while(&node->locked, 1));
    case READ_NEXT:
        return other == NULL ? undo(waiter, (uint64_t)node, 0)
                             : then(waiter, FINISHED, store(&other->locked, 0));
    default: /* if the undoing failed, a successor is about to link itself */
        return other == node ? done(true) : then(waiter, READ_NEXT, wait_while(&node->next, 0));
    }
}

static uint64_t ticket_word(uint32_t next, uint32_t owner) {
    return (uint64_t)next << NEXT_SHIFT | owner;
}

/* The release first tries to take its ticket back, and serves the next only if one was drawn. */
static struct htm_op step_ticket(struct htm_waiter *waiter, uint64_t result) {
    _Atomic uint64_t *word = &waiter->lock->word;
    if (only_looks(waiter))
        return look(waiter, result, result >> NEXT_SHIFT != (uint32_t)result);
    if (waiter->stage == ENTERED)
        waiter->place = result >> NEXT_SHIFT;
    const uint32_t ticket = (uint32_t)waiter->place;
    const uint64_t alone = ticket_word(ticket + 1, ticket);
    switch (waiter->stage) {
    case START:
        return waiter->request == HTM_LOCK_RELEASE
                   ? undo(waiter, alone, ticket_word(ticket, ticket))
                   : enter(waiter, HTM_OP_ADD, ONE_TICKET);
    case UNDONE: {
        /* When the owner wraps round, its carry must not reach the other half. */
        const uint64_t step = ticket_word(0, ticket + 1) - ticket;
        return result == alone ? done(true)
                               : then(waiter, FINISHED,
                                      (struct htm_op){HTM_OP_ADD, HTM_NO_HINT, word, step, 0});
    }
    default:
        return (uint32_t)result == ticket ? done(true)
                                          : then(waiter, QUEUED, wait_while(word, result));
    }
}

static struct htm_node *clh_node(const struct htm_waiter *waiter, uint64_t tail) {
    return tail != 0 ? (struct htm_node *)tail : &waiter->lock->first;
}

static struct htm_op look_clh(struct htm_waiter *waiter, uint64_t result) {
    if (waiter->stage == LOOKED) {
        waiter->place = result;
        return then(waiter, LOOKED_AT_NODE, load(&clh_node(waiter, result)->locked));
    }
    if (waiter->stage != LOOKED_AT_NODE)
        return then(waiter, LOOKED, load(&waiter->lock->word));
    if (waiter->request == HTM_LOCK_TEST || result == 0)
        return done(result != 0);
    return then(waiter, AWAITED_NODE, wait_while(&clh_node(waiter, waiter->place)->locked, 1));
}

/* The release first tries to put its predecessor back at the tail, and then keeps its own node. It
 * clears the node either way, for those who wait without queueing. */
static struct htm_op step_clh(struct htm_waiter *waiter, uint64_t result) {
    struct htm_node *node = waiter->node != NULL ? waiter->node : &waiter->own;
    if (only_looks(waiter))
        return look_clh(waiter, result);
    switch (waiter->stage) {
    case START:
        return waiter->request == HTM_LOCK_RELEASE ? undo(waiter, (uint64_t)node, waiter->place)
                                                   : then(waiter, MARKED, store(&node->locked, 1));
    case MARKED:
        return enter(waiter, HTM_OP_SWAP, (uint64_t)node);
    case ENTERED:
        waiter->place = result;
        return then(waiter, FINISHED, wait_while(&clh_node(waiter, result)->locked, 1));
    default:
        if (result != (uint64_t)node)
            waiter->node = clh_node(waiter, waiter->place);
        return then(waiter, FINISHED, store(&node->locked, 0));
    }
}

struct htm_op htm_lock_start(struct htm_waiter *waiter, enum htm_lock_kind kind,
                             struct htm_lock *lock, enum htm_request request) {
    waiter->kind = kind;
    waiter->lock = lock;
    waiter->request = request;
    /* A fair lock joins its queue without looking first. That is why one abort serialises all. */
    waiter->stage = request == HTM_LOCK_APPROACH && kind != HTM_TTAS ? FINISHED : START;
    return htm_lock_step(waiter, 0);
}

struct htm_op htm_lock_step(struct htm_waiter *waiter, uint64_t result) {
    if (waiter->stage == FINISHED)
        return done(true);
    switch (waiter->kind) {
    case HTM_MCS:
        return step_mcs(waiter, result);
    case HTM_TICKET:
        return step_ticket(waiter, result);
    case HTM_CLH:
        return step_clh(waiter, result);
    default:
        return step_ttas(waiter, result);
    }
}
