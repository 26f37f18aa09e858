/* Shares the loop's time between users. Each has a queue of short jobs, and the queues take turns.
 * A user who has taken more than half of the time for a while waits, except for urgent jobs, and so
 * does one who is not reading replies. */
#pragma once

#include "daemon/state/sled.h"

struct job;
TAILQ_HEAD(jobs, job);

struct job {
    TAILQ_ENTRY(job) link;
    struct jobs *list; /* null unless it is queued */
    void (*run)(void *context);
    void *context;
};

struct queue {
    TAILQ_ENTRY(queue) link;
    struct scheduler *scheduler;
    struct jobs urgent;
    struct jobs ordinary;
    uint64_t paid_until; /* by uv_hrtime(): when the time used so far is paid off */
    size_t unread;       /* bytes of replies */
    bool listed;
};

void scheduler_open(struct sled *sled);
/* Runs every job that is queued. */
void scheduler_drain(struct sled *sled);
void scheduler_close(struct sled *sled);

void queue_init(struct queue *queue, struct scheduler *scheduler);
void queue_deinit(struct queue *queue);

/* Does nothing if the job is queued already. */
void queue_add(struct queue *queue, struct job *job, bool urgent);
void job_cancel(struct job *job);

/* For work outside jobs. `since` is what thread_time() was when it began. */
void queue_charge(struct queue *queue, uint64_t since);
bool queue_is_throttled(const struct queue *queue);

/* The processor time that this thread has used, in nanoseconds. */
uint64_t thread_time(void);

/* A close callback for a handle whose `data` is to be freed. */
void free_handle_data(uv_handle_t *handle);
