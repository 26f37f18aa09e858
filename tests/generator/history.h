/* The threads' logs of their sections, and the checks that are made on them after the run. */
#pragma once

#include "program.h"

/* One section, as its thread logged it after the unlock. */
struct record {
    const struct habit *habit;
    uint32_t key;
    uint32_t generation; /* of the published block that it read, or 0 */
    struct {
        uint32_t version, digest;
        bool held, writes;
    } visits[MAX_VISITS];
};

/* A try call that failed, with the record that each thread was at before and after it. */
struct refusal {
    uint32_t lock;
    uint32_t before[MAX_THREADS], after[MAX_THREADS];
};

struct history {
    struct record *records;
    struct refusal *refusals;
    uint32_t record_count, refusal_count;
};

void account_init(struct account *account, uint32_t index);

/* Overwrites and frees a node that a section has unlinked, if any. */
void node_retire(struct node *node);

/* Fails unless running the sections one at a time, in some order that keeps each thread's own,
 * gives what each of them saw and leaves the accounts as they are. */
void history_check_order(const struct program *program, const struct history histories[],
                         struct account *const accounts[]);

/* Fails unless each refusal overlapped a call in which another thread held that lock. */
void history_check_refusals(const struct program *program, const struct history histories[]);
