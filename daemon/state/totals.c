#include "daemon/state/totals.h"

#include "daemon/requests/metrics.h"
#include "util/text.h"

#include <stdlib.h>
#include <string.h>

/* Each user may have one more row, for the rest. */
enum { ENDED_PER_USER = 128, ENDED_MAX = 2048 };

static void add(uint64_t *sum, uint64_t amount) {
    if (__builtin_add_overflow(*sum, amount, sum))
        *sum = UINT64_MAX;
}

static void raise_to(uint64_t *seen, uint64_t now, uint64_t *sum) {
    if (now > *seen) {
        add(sum, now - *seen);
        *seen = now;
    }
}

void totals_observe(struct process *process, const struct shm_header *header) {
    struct totals *sum = &process->account->totals;
    raise_to(&process->seen.translations, header->translations, &sum->translations);
    for (size_t i = 0; i < COUNTER_COUNT; i++)
        raise_to(&process->seen.counters[i], header->counters[i], &sum->counters[i]);
}

void totals_merge(struct totals *sum, const struct totals *part) {
    add(&sum->runs, part->runs);
    add(&sum->translations, part->translations);
    for (size_t i = 0; i < COUNTER_COUNT; i++)
        add(&sum->counters[i], part->counters[i]);
}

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

void totals_add_ended(const struct process *process) {
    struct account *account = process->account;
    add_runs(account, process->program, &process->seen);
    metrics_keep_process(process);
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

void totals_forget(struct account *account) {
    metrics_keep_account(account);
    for (struct ended *row = TAILQ_FIRST(&account->ended), *next; row != NULL; row = next) {
        next = TAILQ_NEXT(row, link);
        remove_row(account, row);
    }
}
