/* Signals from one thread to another. Each must be handled once, and the queued ones in order. */
#pragma once

#include "program.h"

struct mailbox {
    pthread_t receiver;
    bool blocked; /* whether the receiver has asked to block every signal */
    alignas(CACHE_LINE) uint32_t pairs_sent;
    uint32_t queued_sent;
    _Atomic uint32_t pair_handled[2];
    _Atomic uint32_t queued_handled;
    _Atomic uint32_t misordered;
};

/* Installs the handlers, and sets the mask that threads inherit. */
void mailboxes_init(const struct program *program);

/* For the receiver. */
void mailbox_open(struct mailbox *mailbox, bool blocked);
void mailbox_set_blocked(struct mailbox *mailbox, bool blocked);

/* For the receiver, once the sender has finished: fails unless every signal has been handled. */
void mailbox_close(struct mailbox *mailbox);

/* For the one sender. A pair is two different signals. It is not sent while the last is pending,
 * for the kernel would merge them. */
void mailbox_send_pair(struct mailbox *mailbox);
void mailbox_send_queued(struct mailbox *mailbox);
