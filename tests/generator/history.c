/* Finding the serial order needs no search:
 *
 * 1. A section takes all its locks before it releases any that guards a visit, so with real locks
 *    such an order exists.
 * 2. The versions fix the order of an account's writers, and put each reader between two of them.
 * 3. So a thread's next section can run once its accounts are at the versions that it saw and, if
 * it writes, no reader of those is left. Running it never stops another from running.
 *
 * Each section's body is then run again on copies of the accounts, with no lock. */
#include "history.h"

#include <stdio.h>

struct copy {
    struct account account;
    uint32_t *readers;       /* for each version, those that have yet to run */
    uint32_t newest;         /* generation that any section on this account saw */
    uint32_t newest_ordered; /* the same, up to the last writer */
};

static struct copy copies[MAX_ACCOUNTS];

void account_init(struct account *account, uint32_t index) {
    *account = (struct account){.node = node_new(index)};
    for (uint32_t i = 0; i < ACCOUNT_BYTES / 8; i++)
        account->u64[i] = mix(index, i + 1);
}

void node_retire(struct node *node) {
    if (node != NULL)
        explicit_bzero(node, sizeof *node);
    free(node);
}

static bool has_visited(const struct record *record, uint32_t visit) {
    return record->visits[visit].held && record->habit->section->visits[visit].body != NULL;
}

static struct copy *copy_of(const struct record *record, uint32_t visit) {
    return &copies[record->habit->accounts[visit]];
}

static void count_readers(const struct history *history, uint32_t versions) {
    for (uint32_t i = 0; i < history->record_count; i++) {
        const struct record *record = &history->records[i];
        for (uint32_t visit = 0; visit < MAX_VISITS; visit++) {
            if (!has_visited(record, visit))
                continue;
            const uint32_t version = record->visits[visit].version;
            if (version >= versions)
                fail("order: a section saw version %u, which was never written", version);
            copy_of(record, visit)->readers[version] += !record->visits[visit].writes;
        }
    }
}

static bool can_run(const struct record *record) {
    for (uint32_t visit = 0; visit < MAX_VISITS; visit++) {
        if (!has_visited(record, visit))
            continue;
        const struct copy *copy = copy_of(record, visit);
        const uint32_t version = record->visits[visit].version;
        if (copy->account.version != version ||
            (record->visits[visit].writes && copy->readers[version] != 0))
            return false;
    }
    return true;
}

/* Generations only rise, so a section cannot see an older one than a section before it. */
static void check_generation(const struct record *record) {
    struct copy *copy = copy_of(record, 0);
    const bool writes = record->visits[0].writes;
    const uint32_t least = writes ? copy->newest : copy->newest_ordered;
    if (record->generation != 0 && record->generation < least)
        fail("order: a section saw block %u after an earlier one saw %u", record->generation,
             least);
    if (record->generation > copy->newest)
        copy->newest = record->generation;
    if (writes)
        copy->newest_ordered = copy->newest;
}

static void run_again(const struct program *program, const struct record *record, uint32_t thread) {
    if (has_visited(record, 0))
        check_generation(record);
    for (uint32_t i = 0; i < MAX_VISITS; i++) {
        if (!has_visited(record, i))
            continue;
        struct copy *copy = copy_of(record, i);
        const struct visit visit = {
            .account = &copy->account, .key = record->key, .writes = record->visits[i].writes};
        const struct reading reading = record->habit->section->visits[i].body(&visit);
        node_retire(reading.unlinked);
        copy->readers[reading.version] -= !visit.writes;
        if (reading.digest != record->visits[i].digest)
            fail("torn: thread %u in habit %td saw what account %u never held at version %u",
                 thread, record->habit - program->habits, record->habit->accounts[i],
                 reading.version);
    }
}

static void describe_stuck(const struct program *program, const struct record *record,
                           uint32_t thread) {
    for (uint32_t i = 0; i < MAX_VISITS; i++)
        if (has_visited(record, i))
            fprintf(stderr, "thread %u in habit %td %s version %u of account %u, which is at %u\n",
                    thread, record->habit - program->habits,
                    record->visits[i].writes ? "overwrote" : "read", record->visits[i].version,
                    record->habit->accounts[i], copy_of(record, i)->account.version);
}

static void run_all_again(const struct program *program, const struct history histories[]) {
    uint32_t next[MAX_THREADS] = {0};
    for (bool moved = true; moved;) {
        moved = false;
        for (uint32_t thread = 0; thread < program->thread_count; thread++) {
            const struct history *history = &histories[thread];
            while (next[thread] < history->record_count &&
                   can_run(&history->records[next[thread]])) {
                run_again(program, &history->records[next[thread]++], thread);
                moved = true;
            }
        }
    }
    bool stuck = false;
    for (uint32_t thread = 0; thread < program->thread_count; thread++) {
        if (next[thread] < histories[thread].record_count) {
            describe_stuck(program, &histories[thread].records[next[thread]], thread);
            stuck = true;
        }
    }
    if (stuck)
        fail("order: none of these sections can come next");
}

static void compare(const struct account *found, const struct account *expected, uint32_t index) {
    if (found->hits != expected->hits || found->references != expected->references)
        fail("counter: account %u ends with wrong counts", index);
    if (found->version != expected->version ||
        memcmp(found->u8, expected->u8, sizeof found->u8) != 0 ||
        memcmp(found->node, expected->node, sizeof *found->node) != 0)
        fail("state: account %u does not end as its sections left it", index);
}

void history_check_order(const struct program *program, const struct history histories[],
                         struct account *const accounts[]) {
    uint32_t versions = 1;
    for (uint32_t thread = 0; thread < program->thread_count; thread++)
        versions += histories[thread].record_count;
    for (uint32_t i = 0; i < program->account_count; i++) {
        account_init(&copies[i].account, i);
        copies[i].readers = calloc(versions, sizeof *copies[i].readers);
        if (copies[i].readers == NULL)
            abort();
    }
    for (uint32_t thread = 0; thread < program->thread_count; thread++)
        count_readers(&histories[thread], versions);
    run_all_again(program, histories);
    for (uint32_t i = 0; i < program->account_count; i++)
        compare(accounts[i], &copies[i].account, i);
}

static bool held_between(const struct history *history, uint32_t lock, uint32_t first,
                         uint32_t last) {
    for (uint32_t i = first; i <= last && i < history->record_count; i++) {
        const struct record *record = &history->records[i];
        for (uint32_t visit = 0; visit < MAX_VISITS; visit++)
            if (record->visits[visit].held && record->habit->section->visits[visit].lock == lock)
                return true;
    }
    return false;
}

void history_check_refusals(const struct program *program, const struct history histories[]) {
    for (uint32_t thread = 0; thread < program->thread_count; thread++) {
        for (uint32_t i = 0; i < histories[thread].refusal_count; i++) {
            const struct refusal *refusal = &histories[thread].refusals[i];
            bool held = false;
            for (uint32_t other = 0; other < program->thread_count; other++)
                held |=
                    other != thread && held_between(&histories[other], refusal->lock,
                                                    refusal->before[other], refusal->after[other]);
            if (!held)
                fail("refusal: thread %u was refused lock %u while no other thread held it", thread,
                     refusal->lock);
        }
    }
}
