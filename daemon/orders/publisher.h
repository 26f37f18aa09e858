/* Computes each process's orders (shm/orders.h: what it may elide) from policy and the blacklist,
 * writes them to its segment, and watches for them to take effect. */
#pragma once

#include "daemon/state/process.h"
#include "policy/evaluate.h"

enum { PUBLISHER_TIMEOUT_MS = 1000 };

void publisher_open(struct sled *sled);
void publisher_close(struct sled *sled);

void publisher_add_process(struct process *process);
void publisher_remove_process(struct process *process);

/* Publishes the first orders of a new or adopted process. */
bool publisher_begin(struct process *process);

/* Queues a job to recompute the orders of a user's processes, or of EVERY_USER's; of one process
 * only if pid is not 0. */
void publisher_schedule(struct sled *sled, uint32_t uid, uint32_t pid);
bool publisher_selects(const struct process *process, uint32_t uid, uint32_t pid);
/* Runs that job now for one process, if it is pending. */
void publisher_flush(struct process *process);

/* Publishes what was found in an image under the rules with that digest, if they still hold. */
void publisher_put_image(struct process *process, uint32_t number, uint64_t digest,
                         const struct image_sites *found);

/* The rules that hold for one process. Do not move it. */
struct process_rules {
    struct rules entries;
    const struct rules *items[2];
    struct layers layers;
};

void process_rules_init(struct process_rules *rules, const struct process *process);
void process_rules_deinit(struct process_rules *rules);
