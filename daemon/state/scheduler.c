#include "daemon/state/scheduler.h"

#include "util/text.h"

#include <stdlib.h>
#include <time.h>

enum {
    TIME_SLICE_NS = 1000 * 1000,
    PRICE = 2,                     /* nanoseconds of waiting that one of work costs */
    CREDIT_NS = 500 * 1000 * 1000, /* so a user may work flat out for half a second */
    RETRY_MS = 5,
    UNREAD_MAX = 4 << 20,
};

struct scheduler {
    TAILQ_HEAD(, queue) queues; /* those that may have jobs */
    uv_idle_t idle;
    uv_timer_t retry;
};

uint64_t thread_time(void) {
    struct timespec used;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
    return (uint64_t)used.tv_sec * 1000000000 + (uint64_t)used.tv_nsec;
}

void free_handle_data(uv_handle_t *handle) {
    free(handle->data);
}

void queue_charge(struct queue *queue, uint64_t since) {
    const uint64_t now = uv_hrtime();
    const uint64_t from = queue->paid_until > now ? queue->paid_until : now;
    queue->paid_until = from + PRICE * (thread_time() - since);
}

bool queue_is_throttled(const struct queue *queue) {
    return queue->paid_until > uv_hrtime() + CREDIT_NS || queue->unread > UNREAD_MAX;
}

void job_cancel(struct job *job) {
    if (job->list != NULL)
        TAILQ_REMOVE(job->list, job, link);
    job->list = NULL;
}

static struct job *next_job(const struct queue *queue, bool lenient) {
    if (!TAILQ_EMPTY(&queue->urgent))
        return TAILQ_FIRST(&queue->urgent);
    return lenient || !queue_is_throttled(queue) ? TAILQ_FIRST(&queue->ordinary) : NULL;
}

static void run_time_slice(struct queue *queue, bool lenient) {
    const uint64_t since = thread_time(), end = uv_hrtime() + TIME_SLICE_NS;
    for (struct job *job; (job = next_job(queue, lenient)) != NULL;) {
        job_cancel(job);
        job->run(job->context);
        if (uv_hrtime() > end)
            break;
    }
    queue_charge(queue, since);
}

/* Returns whether any job could run at once. */
static bool run_round(struct scheduler *scheduler, bool lenient) {
    struct queue *queue;
    TAILQ_FOREACH (queue, &scheduler->queues, link)
        run_time_slice(queue, lenient);
    bool more = false;
    struct queue *next;
    for (queue = TAILQ_FIRST(&scheduler->queues); queue != NULL; queue = next) {
        next = TAILQ_NEXT(queue, link);
        more |= next_job(queue, lenient) != NULL;
        if (TAILQ_EMPTY(&queue->urgent) && TAILQ_EMPTY(&queue->ordinary))
            queue_deinit(queue);
    }
    return more;
}

static void on_idle(uv_idle_t *idle);

static void on_retry(uv_timer_t *timer) {
    struct scheduler *scheduler = timer->data;
    uv_idle_start(&scheduler->idle, on_idle);
}

static void on_idle(uv_idle_t *idle) {
    struct scheduler *scheduler = idle->data;
    if (run_round(scheduler, false))
        return;
    uv_idle_stop(idle);
    if (!TAILQ_EMPTY(&scheduler->queues))
        uv_timer_start(&scheduler->retry, on_retry, RETRY_MS, 0);
}

void queue_add(struct queue *queue, struct job *job, bool urgent) {
    if (job->list != NULL)
        return;
    job->list = urgent ? &queue->urgent : &queue->ordinary;
    TAILQ_INSERT_TAIL(job->list, job, link);
    if (!queue->listed)
        TAILQ_INSERT_TAIL(&queue->scheduler->queues, queue, link);
    queue->listed = true;
    uv_idle_start(&queue->scheduler->idle, on_idle);
}

void queue_init(struct queue *queue, struct scheduler *scheduler) {
    *queue = (struct queue){.scheduler = scheduler};
    TAILQ_INIT(&queue->urgent);
    TAILQ_INIT(&queue->ordinary);
}

void queue_deinit(struct queue *queue) {
    if (queue->listed)
        TAILQ_REMOVE(&queue->scheduler->queues, queue, link);
    queue->listed = false;
}

void scheduler_open(struct sled *sled) {
    struct scheduler *scheduler = sled->scheduler = allocated(calloc(1, sizeof *scheduler));
    TAILQ_INIT(&scheduler->queues);
    uv_idle_init(&sled->loop, &scheduler->idle);
    uv_timer_init(&sled->loop, &scheduler->retry);
    scheduler->idle.data = scheduler->retry.data = scheduler;
}

void scheduler_drain(struct sled *sled) {
    while (run_round(sled->scheduler, true))
        continue;
}

static void close_idle(uv_handle_t *retry) {
    struct scheduler *scheduler = retry->data;
    uv_close((uv_handle_t *)&scheduler->idle, free_handle_data);
}

void scheduler_close(struct sled *sled) {
    uv_idle_stop(&sled->scheduler->idle);
    uv_close((uv_handle_t *)&sled->scheduler->retry, close_idle);
}
