/* Measures how long a cache line takes to get from one core to another, which sets the price of
 * a contended lock. Two threads, pinned to the first two CPUs allowed,
 * pass a counter to and fro. */
#include <sched.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>

#include "common.h"

enum { TRIPS = 100, MAX_SAMPLES = 500, STOP = -1 };

static const double time_limit = 0.2;

/* Odd while the echoing thread has it. */
static struct { _Alignas(CACHE_LINE) atomic_long value; } ball;

static void pin(int cpu) {
    cpu_set_t set;
    CPU_ZERO(&set);
    CPU_SET(cpu, &set);
    if (sched_setaffinity(0, sizeof set, &set) != 0)
        fail("cannot move to CPU %d", cpu);
}

static void *echo(void *cpu) {
    pin(*(const int *)cpu);
    for (long value; (value = atomic_load_explicit(&ball.value, memory_order_relaxed)) != STOP;)
        if (value % 2)
            atomic_store_explicit(&ball.value, value + 1, memory_order_relaxed);
    return NULL;
}

static int compare(const void *left, const void *right) {
    double a = *(const double *)left;
    double b = *(const double *)right;
    return (a > b) - (a < b);
}

int main(void) {
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0 || CPU_COUNT(&allowed) < 2)
        fail("this needs two CPUs");
    int cpus[2] = {0};
    for (int cpu = 0, found = 0; found < 2; cpu++)
        if (CPU_ISSET(cpu, &allowed))
            cpus[found++] = cpu;
    pthread_t other = start_thread(echo, &cpus[1]);
    pin(cpus[0]);

    static double samples[MAX_SAMPLES];
    size_t count = 0;
    long value = 0;
    double deadline = now() + time_limit;
    do {
        double start = now();
        for (int i = 0; i < TRIPS; i++, value += 2) {
            atomic_store_explicit(&ball.value, value + 1, memory_order_relaxed);
            while (atomic_load_explicit(&ball.value, memory_order_relaxed) != value + 2)
                continue;
        }
        samples[count++] = (now() - start) / (2 * TRIPS);
    } while (count < MAX_SAMPLES && now() < deadline);
    atomic_store_explicit(&ball.value, STOP, memory_order_relaxed);
    pthread_join(other, NULL);

    qsort(samples, count, sizeof samples[0], compare);
    printf("%.0f ns one way\n", samples[count / 2] * 1e9);
    return 0;
}
