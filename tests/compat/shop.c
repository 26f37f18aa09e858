/* The program behind the files that a release wrote, and the load from which today's JSON is taken.
 * Each of its three locks fills in a different part of a report: sections under stock_mutex
 * conflict, those under audit_mutex make a system call, and those under price_mutex read a value
 * that changes outside the lock.
 *
 * Each of two threads does ROUNDS rounds. They keep in step, so that even a short profile on a busy
 * host has waits and conflicts. Without that argument they run freely until standard input ends. */
#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

enum { THREADS = 2, ITEMS = 64, AUDIT_PERIOD = 10, PAUSE_MICROSECONDS = 200 };

static pthread_mutex_t stock_mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t audit_mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t price_mutex = PTHREAD_MUTEX_INITIALIZER;
static volatile uint64_t stock[ITEMS], sold, audits;
static _Atomic uint64_t exchange_rate, rounds = UINT64_MAX;
static pthread_barrier_t step;
static bool in_step;

static uint64_t count_stock(void) {
    uint64_t total = 0;
    for (uint32_t item = 0; item < ITEMS; item++)
        total += stock[item];
    return total;
}

static __attribute__((noinline)) void sell(bool pauses) {
    pthread_mutex_lock(&stock_mutex);
    const uint64_t before = sold;
    sold = before + 1 + count_stock();
    if (pauses)
        usleep(PAUSE_MICROSECONDS);
    pthread_mutex_unlock(&stock_mutex);
}

static __attribute__((noinline)) void audit(void) {
    pthread_mutex_lock(&audit_mutex);
    audits += getpid() > 0;
    pthread_mutex_unlock(&audit_mutex);
}

static __attribute__((noinline)) uint64_t quote(void) {
    pthread_mutex_lock(&price_mutex);
    const uint64_t rate = atomic_load_explicit(&exchange_rate, memory_order_relaxed);
    const uint64_t price = rate + count_stock();
    pthread_mutex_unlock(&price_mutex);
    return price;
}

static void *serve(void *unused) {
    for (uint64_t round = 0; round < rounds; round++) {
        if (in_step)
            pthread_barrier_wait(&step);
        if (round % AUDIT_PERIOD == 0)
            audit();
        sell(in_step && round % AUDIT_PERIOD == 1);
        exchange_rate = quote() + 1;
    }
    return unused;
}

int main(int argc, char **argv) {
    in_step = argc > 1;
    if (in_step)
        rounds = strtoull(argv[1], NULL, 10);
    pthread_barrier_init(&step, NULL, THREADS);
    pthread_t threads[THREADS];
    for (uint32_t i = 0; i < THREADS; i++)
        if (pthread_create(&threads[i], NULL, serve, NULL) != 0)
            return EXIT_FAILURE;
    if (!in_step) {
        printf("%p %p\n", (void *)&price_mutex, (void *)&stock_mutex);
        fflush(stdout);
        while (getchar() != EOF)
            continue;
        rounds = 0;
    }
    for (uint32_t i = 0; i < THREADS; i++)
        pthread_join(threads[i], NULL);
    return !in_step || sold == THREADS * rounds ? EXIT_SUCCESS : EXIT_FAILURE;
}
