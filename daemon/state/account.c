#include "daemon/state/account.h"

#include "util/text.h"

#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

enum { ACCOUNTS_MAX = 1024, CLOSING_MAX = 64, CLOSER_STACK = 128 << 10 };

/* Rows of ended programs. Each user may have one more, which sums all the others. */
enum { ENDED_PER_USER = 128, ENDED_MAX = 2048 };

static const struct {
    enum tunable_key quota;
    uint64_t descriptors;
} holdings[HOLD_COUNT] = {
    [HOLD_CONNECTION] = {TUNABLE_CONNECTIONS_PER_USER, 2}, /* the socket and one in a frame */
    [HOLD_PROCESS] = {TUNABLE_PROCESSES_PER_USER, 2},      /* the pidfd and the segment */
};

static void add_runs(struct account *account, const char *program, const struct totals *totals) {
    struct ended *row = TAILQ_FIRST(&account->ended);
    while (row != NULL && strcmp(row->program, program) != 0)
        row = TAILQ_NEXT(row, link);
    if (row != NULL) {
        TAILQ_REMOVE(&account->ended, row, link);
    } else {
        row = allocated(calloc(1, sizeof *row));
        row->program = text_copy(program);
        account->sled->ended_count += *program != '\0';
    }
    TAILQ_INSERT_HEAD(&account->ended, row, link);
    totals_merge(&row->totals, totals);
}

static void remove_row(struct account *account, struct ended *row) {
    TAILQ_REMOVE(&account->ended, row, link);
    account->sled->ended_count -= *row->program != '\0';
    free(row->program);
    free(row);
}

void account_add_ended(struct account *account, const char *program, const struct totals *run) {
    add_runs(account, program, run);
    size_t named = 0;
    struct ended *row, *oldest = NULL;
    TAILQ_FOREACH (row, &account->ended, link) {
        if (*row->program != '\0') {
            named++;
            oldest = row;
        }
    }
    if (oldest != NULL && (named > ENDED_PER_USER || account->sled->ended_count > ENDED_MAX)) {
        const struct totals totals = oldest->totals;
        remove_row(account, oldest);
        add_runs(account, "", &totals);
    }
}

static void forget_totals(struct account *account) {
    totals_merge(&account->sled->departed, &account->totals);
    for (struct ended *row = TAILQ_FIRST(&account->ended), *next; row != NULL; row = next) {
        next = TAILQ_NEXT(row, link);
        remove_row(account, row);
    }
}

static bool is_idle(const struct account *account) {
    return account->held[HOLD_CONNECTION] == 0 && account->held[HOLD_PROCESS] == 0 &&
           account->calls == 0 && account->images == 0 && account->closing == 0;
}

static void account_free(struct account *account) {
    TAILQ_REMOVE(&account->sled->accounts, account, link);
    account->sled->account_count--;
    queue_deinit(&account->queue);
    forget_totals(account);
    /* At shutdown a thread may still be closing a descriptor. */
    if (account->closing == 0)
        free(account);
}

static bool make_room(struct sled *sled) {
    if (sled->account_count < ACCOUNTS_MAX)
        return true;
    struct account *oldest = NULL, *account;
    TAILQ_FOREACH (account, &sled->accounts, link)
        if (is_idle(account))
            oldest = account;
    if (oldest != NULL)
        account_free(oldest);
    return oldest != NULL;
}

struct account *account_get(struct sled *sled, uint32_t uid) {
    struct account *account = TAILQ_FIRST(&sled->accounts);
    while (account != NULL && account->uid != uid)
        account = TAILQ_NEXT(account, link);
    if (account != NULL) {
        TAILQ_REMOVE(&sled->accounts, account, link);
    } else {
        if (!make_room(sled) && uid != 0)
            return NULL;
        account = allocated(calloc(1, sizeof *account));
        account->sled = sled;
        account->uid = uid;
        queue_init(&account->queue, sled->scheduler);
        TAILQ_INIT(&account->ended);
        sled->account_count++;
    }
    TAILQ_INSERT_HEAD(&sled->accounts, account, link);
    return account;
}

void accounts_free(struct sled *sled) {
    for (struct account *account = TAILQ_FIRST(&sled->accounts), *next; account; account = next) {
        next = TAILQ_NEXT(account, link);
        account_free(account);
    }
}

bool account_take(struct account *account, enum holding holding) {
    struct sled *sled = account->sled;
    const uint64_t each = holdings[holding].descriptors;
    const uint64_t wanted = account->held[holding] + UINT64_C(1);
    if (wanted > sled->policy.tunables[holdings[holding].quota].number ||
        sled->descriptors + wanted * each > sled->descriptor_limit) {
        sled->counts.over_quota++;
        return false;
    }
    account->held[holding]++;
    sled->descriptors += each;
    return true;
}

void account_release(struct account *account, enum holding holding) {
    account->held[holding]--;
    account->sled->descriptors -= holdings[holding].descriptors;
}

struct closing {
    struct account *account;
    int descriptor;
};

static void *finish_closing(void *argument) {
    const struct closing closing = *(struct closing *)argument;
    free(argument);
    close(closing.descriptor);
    closing.account->closing--;
    return NULL;
}

void account_discard(struct account *account, int descriptor) {
    if (descriptor < 0)
        return;
    const bool is_memory = fcntl(descriptor, F_GET_SEALS) >= 0;
    struct closing *closing = allocated(malloc(sizeof *closing));
    *closing = (struct closing){account, descriptor};
    account->closing++;
    pthread_t thread;
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, CLOSER_STACK);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    if (is_memory || pthread_create(&thread, &attributes, finish_closing, closing) != 0)
        finish_closing(closing);
    pthread_attr_destroy(&attributes);
}

bool account_close_backlog_is_full(const struct account *account) {
    return account->closing >= CLOSING_MAX;
}
