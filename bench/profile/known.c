/* Two threads that time their own waits and sections, to set a profile against. */
#include <stdio.h>

#include "common.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static double seconds, inside, outside;

struct tally {
    _Alignas(CACHE_LINE) double wait;
    double hold;
    uint64_t sections;
};

/* For half to one and a half times the length. Returns when it stopped. */
static double work(double from, double length, uint64_t seed) {
    const double until = from + length * (0.5 + (double)(mix(seed) % 1024) / 1024);
    double time = from;
    while (time < until)
        time = now();
    return time;
}

static void *run(void *argument) {
    struct tally *tally = argument;
    const double start = now();
    for (double called = start; called - start < seconds; tally->sections++) {
        pthread_mutex_lock(&mutex);
        const double acquired = now();
        const double released = work(acquired, inside, 2 * tally->sections);
        pthread_mutex_unlock(&mutex);
        tally->wait += acquired - called;
        tally->hold += released - acquired;
        called = work(now(), outside, 2 * tally->sections + 1);
    }
    return NULL;
}

int main(int argc, char **argv) {
    if (argc != 4)
        bad_usage("SECONDS INSIDE_NS OUTSIDE_NS");
    seconds = parse_number(argv[1], 0.001, 3600);
    inside = parse_number(argv[2], 1, 1e9) / 1e9;
    outside = parse_number(argv[3], 1, 1e9) / 1e9;
    struct tally tallies[2] = {0};
    const pthread_t first = start_thread(run, &tallies[0]), second = start_thread(run, &tallies[1]);
    pthread_join(first, NULL);
    pthread_join(second, NULL);
    printf("wait: %.4f\nhold: %.4f\n", (tallies[0].wait + tallies[1].wait) / 2 / seconds,
           (tallies[0].hold + tallies[1].hold) / 2 / seconds);
    return 0;
}
