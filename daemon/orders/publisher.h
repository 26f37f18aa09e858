/* Keeps each process's orders in step with policy and entries, and sees them take effect. */
#pragma once

#include "daemon/state/process.h"
#include "policy/evaluate.h"

enum { STEERING_PATIENCE_MS = 1000 };

void steering_open(struct sled *sled);
void steering_close(struct sled *sled);

void course_init(struct process *process);
void course_deinit(struct process *process);

/* Publishes the first orders of a new or adopted process. */
bool steering_begin(struct process *process);

/* Soon gives new orders to a user's processes, or to EVERY_USER's; to one only if pid is not 0. */
void steering_revise(struct sled *sled, uint32_t uid, uint32_t pid);
bool steering_selects(const struct process *process, uint32_t uid, uint32_t pid);
/* Does that now for one process, if it is due. */
void steering_catch_up(struct process *process);

/* Publishes what was found in an image under the rules with that digest, if they still hold. */
void steering_put_image(struct process *process, uint32_t number, uint64_t digest,
                        const struct image_sites *found);

/* The rules that hold for one process. Do not move it. */
struct rulebook {
    struct rules entries;
    const struct rules *items[2];
    struct layers layers;
};

void rulebook_init(struct rulebook *rulebook, const struct process *process);
void rulebook_deinit(struct rulebook *rulebook);
