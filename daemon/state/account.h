/* What each user holds, and has done. */
#pragma once

#include "daemon/state/scheduler.h"
#include "daemon/state/totals.h"

enum holding { HOLD_CONNECTION, HOLD_PROCESS, HOLD_COUNT };

/* Runs of one program. An account lists the latest first. */
struct ended {
    TAILQ_ENTRY(ended) link;
    char *program; /* empty for all those that were pushed out of the table */
    struct totals totals;
};

struct account {
    TAILQ_ENTRY(account) link;
    struct sled *sled;
    uint32_t uid;
    uint32_t held[HOLD_COUNT];
    uint32_t calls;           /* that have not been answered */
    uint32_t images;          /* that wait to be resolved */
    _Atomic uint32_t closing; /* descriptors, see account_discard() */
    struct queue queue;
    struct totals totals; /* of live and ended processes; they never fall */
    TAILQ_HEAD(, ended) ended;
};

/* Finds or makes it. To make room it drops the account that has been idle longest, so the result
 * lasts only while it holds something or has a call. Null if all are in use. */
struct account *account_get(struct sled *sled, uint32_t uid);
void accounts_free(struct sled *sled);

/* Adds the figures of a process that has ended to its program's row. */
void account_add_ended(struct account *account, const char *program, const struct totals *run);

/* False if the user is over a quota. Descriptors are shared so that some are always left for the
 * next user: nobody gets more for one purpose than remain free. */
bool account_take(struct account *account, enum holding holding);
void account_release(struct account *account, enum holding holding);

/* Closes a descriptor that came from the user, which may be -1. A close can wait for a file server
 * or a lingering socket, so it is done on another thread. */
void account_discard(struct account *account, int descriptor);
/* Whether so many of those are stuck that no more should be taken. */
bool account_close_backlog_is_full(const struct account *account);
