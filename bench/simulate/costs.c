/* Measures, one at a time and with no contention, the costs in analysis/sim/machine/costs.h.
 *
 *     costs mutex|read LOADS STORES   one section, on a thread that has the lock to itself
 *     costs mixed LOADS STORES        the same, in turn with one that only loads
 *     costs many LOADS STORES         the same, on more locks than the shim has rows for
 *     costs futex                     a call with no sleeper, a call with one, and its delay
 *     costs scan                      a drain's look at one slot, in cache and on another core
 */
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common.h"
#undef LENGTH /* the next has its own */
#include "base/arena.h"
#include "stm/presence.h"

enum { SAMPLES = 201, REPEATS = 1000, WORDS = 64, SLOTS = 256 };

static int compare(const void *left, const void *right) {
    return (*(const double *)left > *(const double *)right) -
           (*(const double *)left < *(const double *)right);
}

static void print_median(const char *name, double *seconds, double count) {
    qsort(seconds, SAMPLES, sizeof *seconds, compare);
    printf("%s %.2f ns\n", name, seconds[SAMPLES / 2] * 1e9 / count);
}

static void pin(int nth) {
    static cpu_set_t allowed;
    if (CPU_COUNT(&allowed) == 0)
        CHECK(sched_getaffinity(0, sizeof allowed, &allowed) == 0);
    for (int cpu = 0; cpu < CPU_SETSIZE; cpu++) {
        if (!CPU_ISSET(cpu, &allowed) || nth-- != 0)
            continue;
        cpu_set_t only;
        CPU_ZERO(&only);
        CPU_SET(cpu, &only);
        CHECK(sched_setaffinity(0, sizeof only, &only) == 0);
        return;
    }
    fail("this needs two CPUs");
}

static pthread_mutex_t mutexes[16 * SHM_LOCKS];
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static volatile uint64_t loaded[WORDS], stored[WORDS];

struct shape {
    bool reads, mixed, many;
    int loads, stores;
    size_t lock;
};

__attribute__((noinline)) static uint64_t section(const struct shape *given) {
    const struct shape shape = *given;
    pthread_mutex_t *mutex = &mutexes[shape.lock];
    uint64_t sum = 0;
    shape.reads ? pthread_rwlock_rdlock(&rwlock) : pthread_mutex_lock(mutex);
    for (int i = 0; i < shape.loads; i++)
        sum += loaded[i];
    for (int i = 0; i < shape.stores; i++)
        stored[i] = sum;
    shape.reads ? pthread_rwlock_unlock(&rwlock) : pthread_mutex_unlock(mutex);
    return sum;
}

/* A call path of its own. */
__attribute__((noinline)) static uint64_t look(void) {
    pthread_mutex_lock(mutexes);
    const uint64_t value = loaded[0];
    pthread_mutex_unlock(mutexes);
    return value;
}

static void *time_sections(void *argument) {
    struct shape shape = *(struct shape *)argument;
    double samples[SAMPLES];
    for (int i = 0; i < SAMPLES; i++) {
        const double start = now();
        for (int j = 0; j < REPEATS; j++, shape.lock = (shape.lock + shape.many) % LENGTH(mutexes))
            CHECK(section(&shape) == 0 && (!shape.mixed || look() == 0));
        samples[i] = now() - start;
    }
    print_median("section", samples, REPEATS);
    return NULL;
}

static _Atomic uint32_t turn;
static double woken_at[SAMPLES];

static void *sleeper(void *unused) {
    pin(1);
    for (uint32_t i = 0; i < SAMPLES; i++) {
        while (turn == i)
            sys_sleep_on(&turn, i, 500000);
        woken_at[i] = now();
    }
    return NULL;
}

/* The sleeper has slept only briefly, as it has on a contended lock. */
static void time_futex(void) {
    double idle[SAMPLES], waking[SAMPLES], started[SAMPLES];
    pin(0);
    pthread_t other = start_thread(sleeper, NULL);
    sleep_for(0.01);
    for (int i = 0; i < SAMPLES; i++) {
        _Atomic uint32_t nobody = 0;
        const double start = now();
        for (int j = 0; j < REPEATS / 5; j++)
            sys_wake_all(&nobody);
        started[i] = now();
        idle[i] = started[i] - start;
        turn++;
        sys_wake_all(&turn);
        waking[i] = now() - started[i];
    }
    pthread_join(other, NULL);
    for (int i = 0; i < SAMPLES; i++)
        woken_at[i] -= started[i];
    print_median("syscall", idle, REPEATS / 5.0);
    print_median("wake", waking, 1);
    print_median("delay", woken_at, 1);
}

static struct shm_segment *segment;

static void *dirty_slots(void *unused) {
    pin(1);
    for (uint32_t i = 0; i < SAMPLES; i++) {
        while (turn != 2 * i)
            continue;
        for (int slot = 0; slot < SLOTS; slot++)
            presence_withdraw(&segment->slots[slot], 0);
        turn++;
    }
    return NULL;
}

static double time_drain(void) {
    const struct presence_query query = {
        .segment = segment, .lock = 64, .members = UINT64_MAX, .words = WORDS_SECTIONS};
    const double start = now();
    CHECK(presence_drain(&query, 0));
    return now() - start;
}

static void time_scan(void) {
    double far[SAMPLES], near[SAMPLES];
    segment = sys_arena(sizeof *segment);
    CHECK(segment != NULL);
    segment->header.slots_used = SLOTS;
    pin(0);
    pthread_t other = start_thread(dirty_slots, NULL);
    for (uint32_t i = 0; i < SAMPLES; i++, turn++) {
        while (turn != 2 * i + 1)
            continue;
        far[i] = time_drain();
        near[i] = time_drain();
    }
    pthread_join(other, NULL);
    print_median("near", near, SLOTS);
    print_median("far", far, SLOTS);
}

int main(int argc, char **argv) {
    if (argc == 2 && strcmp(argv[1], "futex") == 0) {
        time_futex();
    } else if (argc == 2 && strcmp(argv[1], "scan") == 0) {
        time_scan();
    } else if (argc == 4) {
        struct shape shape = {strcmp(argv[1], "read") == 0, strcmp(argv[1], "mixed") == 0,
                              strcmp(argv[1], "many") == 0, (int)parse_number(argv[2], 0, WORDS),
                              (int)parse_number(argv[3], 0, WORDS)};
        pthread_join(start_thread(time_sections, &shape), NULL);
    } else {
        bad_usage("mutex|read|mixed|many LOADS STORES | futex | scan");
    }
    return 0;
}
