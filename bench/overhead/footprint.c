/* Prints the resident size after one of three loads. Each has threads contending on a lock, because
 * a lock that nobody fights over need not cost any memory.
 *
 *   threads N   N threads share one lock, and are still alive when the size is read
 *   locks N     two threads go through N locks side by side
 *   churn N     N threads come and go, two at a time, sharing one lock with the main thread */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common.h"

enum {
    MAX_THREADS = 1024,
    WRITE_EVERY = 16,
    SECTIONS_PER_THREAD = 200000,
    SECTIONS_PER_LOCK = 16,
    SECTIONS_PER_VISIT = 32,
    LOCKS_PER_STEP = 256,
};

struct account {
    pthread_mutex_t mutex;
    long credit, debit; /* Equal whenever the mutex is free. */
};

static struct account shared = {.mutex = PTHREAD_MUTEX_INITIALIZER};
static struct account *accounts;
static pthread_barrier_t barrier;
static long count;

static void use(struct account *account, int sections) {
    for (int i = 0; i < sections / WRITE_EVERY; i++) {
        for (int j = 1; j < WRITE_EVERY; j++) {
            pthread_mutex_lock(&account->mutex);
            long difference = account->credit - account->debit;
            pthread_mutex_unlock(&account->mutex);
            CHECK(difference == 0);
        }
        pthread_mutex_lock(&account->mutex);
        account->credit++;
        account->debit++;
        pthread_mutex_unlock(&account->mutex);
    }
}

static void check(const struct account *account, long sections) {
    CHECK(account->credit == sections / WRITE_EVERY && account->debit == account->credit);
}

/* smaps_rollup counts pages; the figure in /proc/self/status is only an estimate. */
static void print_resident(void) {
    FILE *file = fopen("/proc/self/smaps_rollup", "re");
    if (!file)
        fail("cannot open /proc/self/smaps_rollup");
    char line[256];
    while (fgets(line, sizeof line, file))
        if (strncmp(line, "Rss:", 4) == 0)
            printf("%ld KiB resident\n", strtol(line + 4, NULL, 10));
    fclose(file);
}

static void *stay(void *argument) {
    pthread_barrier_wait(&barrier);
    use(&shared, SECTIONS_PER_THREAD);
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    return argument;
}

static void run_threads(void) {
    static pthread_t threads[MAX_THREADS];
    pthread_barrier_init(&barrier, NULL, (unsigned)count + 1);
    for (long i = 0; i < count; i++)
        threads[i] = start_thread(stay, NULL);
    pthread_barrier_wait(&barrier);
    pthread_barrier_wait(&barrier);
    print_resident();
    pthread_barrier_wait(&barrier);
    for (long i = 0; i < count; i++)
        pthread_join(threads[i], NULL);
    check(&shared, count * SECTIONS_PER_THREAD);
}

static void *sweep(void *argument) {
    for (long i = 0; i < count; i++) {
        if (i % LOCKS_PER_STEP == 0)
            pthread_barrier_wait(&barrier);
        use(&accounts[i], SECTIONS_PER_LOCK);
    }
    return argument;
}

static void run_locks(void) {
    accounts = allocate_zeroed((size_t)count, sizeof *accounts);
    for (long i = 0; i < count; i++)
        pthread_mutex_init(&accounts[i].mutex, NULL);
    pthread_barrier_init(&barrier, NULL, 2);
    pthread_t other = start_thread(sweep, NULL);
    sweep(NULL);
    pthread_join(other, NULL);
    for (long i = 0; i < count; i++)
        check(&accounts[i], 2L * SECTIONS_PER_LOCK);
    print_resident();
}

static void *visit(void *argument) {
    use(&shared, SECTIONS_PER_VISIT);
    return argument;
}

static void run_churn(void) {
    long visits = 0;
    for (long started = 0; started < count; started += 2, visits += 3) {
        pthread_t first = start_thread(visit, NULL);
        pthread_t second = start_thread(visit, NULL);
        visit(NULL);
        pthread_join(first, NULL);
        pthread_join(second, NULL);
    }
    check(&shared, visits * SECTIONS_PER_VISIT);
    print_resident();
}

int main(int argc, char **argv) {
    static const struct {
        const char *name;
        void (*run)(void);
        double max;
    } loads[] = {
        {"threads", run_threads, MAX_THREADS},
        {"locks", run_locks, 1e8},
        {"churn", run_churn, 1e8},
    };
    for (size_t i = 0; argc == 3 && i < LENGTH(loads); i++) {
        if (strcmp(argv[1], loads[i].name) == 0) {
            count = (long)parse_number(argv[2], 1, loads[i].max);
            loads[i].run();
            return 0;
        }
    }
    bad_usage("threads|locks|churn COUNT");
}
