#include "ctl/check/workload.h"

#include <pthread.h>
#include <stdint.h>
#include <time.h>

enum {
    THREADS = 2,
    ROWS = 1024,
    CELLS = 16,
    UPDATE_EVERY = 64,
    BATCH = 4096,
    WARM_UP_ROUNDS = 16,
    /* A thread stops only when it has met both minimums, so that even on a busy host it gets past
     * the library's first trials. */
    LEAST_BATCHES = 64,
    LEAST_MILLISECONDS = 200,
};

/* The cells of a row always add up to zero. */
struct row {
    uint64_t cells[CELLS];
    uint64_t updates;
};

struct worker {
    pthread_t thread;
    bool use_rwlock;
    uint64_t seed;
    uint64_t updates;
    uint64_t torn_rows;
};

static struct row rows[ROWS];
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;

static void enter(bool use_rwlock, bool writing) {
    if (!use_rwlock)
        pthread_mutex_lock(&mutex);
    else if (writing)
        pthread_rwlock_wrlock(&rwlock);
    else
        pthread_rwlock_rdlock(&rwlock);
}

static void leave(bool use_rwlock) {
    if (use_rwlock)
        pthread_rwlock_unlock(&rwlock);
    else
        pthread_mutex_unlock(&mutex);
}

static uint64_t row_sum(const struct row *row) {
    uint64_t sum = 0;
    for (uint32_t i = 0; i < CELLS; i++)
        sum += row->cells[i];
    return sum;
}

__attribute__((noinline)) static uint64_t look_up(bool use_rwlock, const struct row *row) {
    enter(use_rwlock, false);
    const uint64_t sum = row_sum(row);
    leave(use_rwlock);
    return sum;
}

__attribute__((noinline)) static void update(bool use_rwlock, struct row *row, uint64_t amount) {
    enter(use_rwlock, true);
    row->cells[0] -= amount;
    row->cells[1 + amount % (CELLS - 1)] += amount;
    row->updates++;
    leave(use_rwlock);
}

static int64_t milliseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * 1000 + now.tv_nsec / 1000000;
}

static void *work(void *argument) {
    struct worker *worker = argument;
    const bool use_rwlock = worker->use_rwlock;
    /* Sleeping with the lock held makes it contended even on one core. */
    for (uint32_t i = 0; i < WARM_UP_ROUNDS; i++) {
        enter(use_rwlock, true);
        nanosleep(&(struct timespec){.tv_nsec = 200000}, NULL);
        leave(use_rwlock);
    }
    uint64_t random = worker->seed, updates = 0, torn_rows = 0;
    const int64_t end = milliseconds() + LEAST_MILLISECONDS;
    for (uint32_t batch = 0; batch < LEAST_BATCHES || milliseconds() < end; batch++) {
        for (uint32_t i = 0; i < BATCH; i++) {
            random = random * UINT64_C(6364136223846793005) + 1;
            struct row *row = &rows[(random >> 32) % ROWS];
            if (i % UPDATE_EVERY == 0) {
                update(use_rwlock, row, random >> 48);
                updates++;
            } else if (look_up(use_rwlock, row) != 0) {
                torn_rows++;
            }
        }
    }
    worker->updates = updates;
    worker->torn_rows = torn_rows;
    return NULL;
}

bool workload_run(bool use_rwlock) {
    struct worker workers[THREADS];
    uint32_t started = 0;
    for (; started < THREADS; started++) {
        workers[started] = (struct worker){.use_rwlock = use_rwlock, .seed = started + 1};
        if (pthread_create(&workers[started].thread, NULL, work, &workers[started]) != 0)
            break;
    }
    uint64_t made = 0, found = 0, torn_rows = 0;
    for (uint32_t i = 0; i < started; i++) {
        pthread_join(workers[i].thread, NULL);
        made += workers[i].updates;
        torn_rows += workers[i].torn_rows;
    }
    for (uint32_t i = 0; i < ROWS; i++) {
        found += rows[i].updates;
        torn_rows += row_sum(&rows[i]) != 0;
    }
    return started == THREADS && found == made && torn_rows == 0;
}
