/* Two pinned threads pass a counter to and fro. A pass moves the line twice: the writer takes it
 * from the spinning reader, and the reader takes it back. */
#include "util/line_transfer.h"

#include <pthread.h>
#include <sched.h>
#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdlib.h>
#include <time.h>

enum { TRIPS = 32, MOVES_IN_A_TRIP = 4, SAMPLES = 15, PARTNERS = 5, SPINS = 4096, STOP = -1 };

static const double timeout_ns = 10e6;

struct ping_pong {
    alignas(128) _Atomic int64_t counter; /* odd while the echo thread is to answer */
    alignas(128) double samples[SAMPLES];
    size_t count;
};

static double now_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (double)now.tv_sec * 1e9 + (double)now.tv_nsec;
}

static void *echo(void *argument) {
    struct ping_pong *ping_pong = argument;
    for (int64_t counter;
         (counter = atomic_load_explicit(&ping_pong->counter, memory_order_relaxed)) != STOP;)
        if (counter % 2 != 0)
            atomic_store_explicit(&ping_pong->counter, counter + 1, memory_order_relaxed);
    return NULL;
}

/* Always waits for the answer, since the echo would overwrite a STOP that came before it. */
static void *ping(void *argument) {
    struct ping_pong *ping_pong = argument;
    const double deadline = now_ns() + timeout_ns;
    for (int64_t counter = 0; ping_pong->count < SAMPLES;) {
        const double start = now_ns();
        for (int i = 0; i < TRIPS; i++, counter += 2) {
            atomic_store_explicit(&ping_pong->counter, counter + 1, memory_order_relaxed);
            uint32_t looks = 0;
            while (atomic_load_explicit(&ping_pong->counter, memory_order_relaxed) != counter + 2)
                looks += looks < SPINS;
            if (looks == SPINS && now_ns() > deadline)
                return NULL;
        }
        ping_pong->samples[ping_pong->count++] = (now_ns() - start) / (TRIPS * MOVES_IN_A_TRIP);
    }
    return NULL;
}

static bool start_on(size_t cpu, pthread_t *thread, void *(*run)(void *),
                     struct ping_pong *ping_pong) {
    cpu_set_t only;
    CPU_ZERO(&only);
    CPU_SET(cpu, &only);
    pthread_attr_t attributes;
    if (pthread_attr_init(&attributes) != 0)
        return false;
    const bool started = pthread_attr_setaffinity_np(&attributes, sizeof only, &only) == 0 &&
                         pthread_create(thread, &attributes, run, ping_pong) == 0;
    pthread_attr_destroy(&attributes);
    return started;
}

static int compare(const void *left, const void *right) {
    const double a = *(const double *)left;
    const double b = *(const double *)right;
    return (a > b) - (a < b);
}

static double median(double *values, size_t count) {
    qsort(values, count, sizeof *values, compare);
    return count != 0 ? values[count / 2] : 0;
}

static double measure(size_t first, size_t second) {
    struct ping_pong ping_pong = {0};
    pthread_t echoing;
    pthread_t serving;
    if (!start_on(second, &echoing, echo, &ping_pong))
        return 0;
    if (start_on(first, &serving, ping, &ping_pong))
        pthread_join(serving, NULL);
    atomic_store(&ping_pong.counter, STOP);
    pthread_join(echoing, NULL);
    /* The first sample includes the echo's start. */
    return ping_pong.count > 2 ? median(ping_pong.samples, ping_pong.count) : 0;
}

/* Partners are spread over the machine, so that one that shares a core does not decide. */
double line_transfer_measure(void) {
    cpu_set_t allowed;
    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0)
        return 0;
    size_t cpus[CPU_SETSIZE];
    size_t count = 0;
    for (size_t cpu = 0; cpu < CPU_SETSIZE; cpu++)
        if (CPU_ISSET(cpu, &allowed))
            cpus[count++] = cpu;
    if (count < 2)
        return 0;
    /* An echo on the caller's own CPU would spin there until the end of its time slice. */
    const size_t here = (size_t)sched_getcpu();
    for (size_t i = 1; i < count; i++) {
        if (cpus[i] == here) {
            cpus[i] = cpus[0];
            cpus[0] = here;
        }
    }

    const size_t partners = count - 1 < PARTNERS ? count - 1 : PARTNERS;
    double costs[PARTNERS];
    size_t measured = 0;
    for (size_t i = 0; i < partners; i++) {
        costs[measured] = measure(cpus[0], cpus[1 + i * (count - 1) / partners]);
        measured += costs[measured] > 0;
    }
    return median(costs, measured);
}
