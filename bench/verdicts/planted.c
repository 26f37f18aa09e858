/* Sections whose conflicts are known in advance. Every section reads a table that nothing writes.
 *
 *   rate     a section also counts a hit with the chance Q, so the dependence density is Q squared
 *   apart    each thread also counts in a cache line of its own
 *   beside   each thread also counts in a word of its own, all in one cache line
 *   phases   one thread counts hits, and after a barrier the others read them
 *   syscall  a section also makes a system call
 *
 * The threads start behind a held lock and keep in step, so they meet even on a busy host. */
#include "common.h"

#include <stdalign.h>
#include <stdbool.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { MAX_THREADS = 8, TABLE = 1024, READS = 16, ROUND = 512 };

enum { AWAITED = 2 }; /* in the word of glibc's mutex */

#define KEPT __attribute__((noinline))

static alignas(CACHE_LINE) pthread_mutex_t table_mutex = PTHREAD_MUTEX_INITIALIZER;
static alignas(CACHE_LINE) volatile uint64_t table[TABLE];
static alignas(CACHE_LINE) volatile uint64_t neighbours[MAX_THREADS];
static struct { alignas(CACHE_LINE) volatile uint64_t count; } slots[MAX_THREADS];
static struct {
    alignas(CACHE_LINE) uint64_t unused;
    volatile uint64_t hits;
} stats;

static pthread_barrier_t barrier;
static uint64_t rounds;
static double chance;

/* A wrapper that its name does not give away. */
static KEPT void enter(void) {
    CHECK(pthread_mutex_lock(&table_mutex) == 0);
}

static KEPT void leave(void) {
    CHECK(pthread_mutex_unlock(&table_mutex) == 0);
}

static inline void read_table(uint64_t key) {
    for (uint64_t i = 0; i < READS; i++)
        (void)table[(key + i * 8) % TABLE];
}

static KEPT void look_up(uint64_t key, bool counts) {
    enter(); /* the site of look_up */
    read_table(key);
    if (counts)
        stats.hits++; /* the planted conflict */
    leave();
}

static KEPT void count_own(uint64_t key, volatile uint64_t *own) {
    enter();
    read_table(key);
    ++*own;
    leave();
}

static KEPT void read_hits(uint64_t key) {
    enter();
    read_table(key + stats.hits);
    leave();
}

static KEPT void ask_kernel(uint64_t key) {
    enter();
    read_table(key);
    CHECK(getppid() >= 0);
    leave();
}

enum load { RATE, APART, BESIDE, PHASES, SYSCALL, LOADS };
static enum load load;

static void run_section(uint64_t thread, uint64_t round, uint64_t key) {
    if (load == RATE)
        look_up(key, (double)(key >> 11) < chance * 0x1p53);
    else if (load == APART || load == BESIDE)
        count_own(key, load == APART ? &slots[thread].count : &neighbours[thread]);
    else if (load == SYSCALL)
        ask_kernel(key);
    else if (round % 2 == 0 && thread == 0)
        look_up(key, true);
    else if (round % 2 != 0 && thread != 0)
        read_hits(key);
}

static void *work(void *argument) {
    const uint64_t thread = (uintptr_t)argument;
    for (uint64_t round = 0; round < rounds; round++) {
        for (uint64_t i = 0; i < ROUND; i++)
            run_section(thread, round, mix(thread << 48 | (round * ROUND + i)));
        pthread_barrier_wait(&barrier);
    }
    return NULL;
}

int main(int argc, char **argv) {
    static const char usage[] = "rate|apart|beside|phases|syscall THREADS SECTIONS [Q]";
    static const char *const names[LOADS] = {"rate", "apart", "beside", "phases", "syscall"};
    while (argc > 1 && load < LOADS && strcmp(argv[1], names[load]) != 0)
        load++;
    if (argc < 4 || argc > 5 || load == LOADS)
        bad_usage(usage);
    const unsigned threads = (unsigned)parse_number(argv[2], 1, MAX_THREADS);
    rounds = (uint64_t)parse_number(argv[3], ROUND, 1e12) / ROUND;
    chance = argc > 4 ? parse_number(argv[4], 0, 1) : 0;

    pthread_barrier_init(&barrier, NULL, threads);
    pthread_t workers[MAX_THREADS] = {0};
    const double start = now();
    pthread_mutex_lock(&table_mutex);
    for (uintptr_t i = 0; i < threads; i++)
        workers[i] = start_thread(work, (void *)i);
    while (__atomic_load_n(&table_mutex.__data.__lock, __ATOMIC_RELAXED) != AWAITED)
        sleep_for(1e-4);
    pthread_mutex_unlock(&table_mutex);
    for (unsigned i = 0; i < threads; i++)
        pthread_join(workers[i], NULL);
    print_rate((double)(threads * rounds * ROUND), now() - start);
    return 0;
}
