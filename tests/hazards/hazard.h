/* Support for the hazard programs, in C and C++. They are ordinary programs that know nothing of
 * sle. Each takes [CASE] [--rounds N] [--seed N] and exits with 0 if its checks held. run.py
 * describes the directives in the comment at the top of each. */
#pragma once

#include "witness.h"

#include <errno.h>
#include <pthread.h>
#include <sched.h>
#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

/* Enough for a call path to be learnt and then run elided for most of the test. */
#ifndef DEFAULT_ROUNDS
#define DEFAULT_ROUNDS 30000
#endif

enum { EXIT_SKIP = 77, PAGE = 4096, MAX_THREADS = 16, WRITE_PERIOD = 16 };

#define COUNT(array) ((long)(sizeof(array) / sizeof((array)[0])))

/* A function with its own frame, so that its lock calls are call paths of their own. */
#define OUTLINED static __attribute__((noinline, unused))

#define CHECK(condition) ((condition) ? (void)0 : check_failed(__FILE__, __LINE__, #condition))
#define OK(call) CHECK((call) == 0)

/* Plain moves on x86-64, unlike ADD. */
#define LOAD(variable) __atomic_load_n(&(variable), __ATOMIC_ACQUIRE)
#define STORE(variable, value) __atomic_store_n(&(variable), value, __ATOMIC_RELEASE)
#define ADD(variable, value) __atomic_add_fetch(&(variable), value, __ATOMIC_SEQ_CST)

#define AWAIT(condition)                        \
    for (long tries = 0; !(condition); tries++) \
    relax(tries)

OUTLINED __attribute__((noreturn)) void check_failed(const char *file, int line, const char *text) {
    dprintf(STDERR_FILENO, "%s:%d: check failed: %s\n", file, line, text);
    _exit(EXIT_FAILURE);
}

static inline __attribute__((noreturn)) void skip(const char *why) {
    dprintf(STDERR_FILENO, "%s\n", why);
    _exit(EXIT_SKIP);
}

/* Options. */

static long rounds = DEFAULT_ROUNDS;
static uint64_t seed = 1;
static const char *case_name = "";

__attribute__((constructor)) static void read_options(int argc, char **argv) {
    for (int i = 1; i < argc; i++) {
        if (strcmp(argv[i], "--rounds") == 0 && i + 1 < argc)
            rounds = strtol(argv[++i], NULL, 0);
        else if (strcmp(argv[i], "--seed") == 0 && i + 1 < argc)
            seed = strtoull(argv[++i], NULL, 0);
        else
            case_name = argv[i];
    }
    CHECK(rounds > 0);
}

static inline bool is_case(const char *name) {
    return strcmp(case_name, name) == 0;
}

static inline long find_case(const char *const *name, size_t stride, long count) {
    for (long i = 0; i < count; i++, name += stride / sizeof *name)
        if (is_case(*name))
            return i;
    check_failed(__FILE__, __LINE__, "the argument names a case");
}

/* The element of a table whose `name` is the case that was asked for. */
#define PICK(table) (&(table)[find_case(&(table)[0].name, sizeof((table)[0]), COUNT(table))])

/* Chance and delay. */

static __thread uint64_t random_state;

static inline void random_start(uint64_t stream) {
    random_state = (seed * UINT64_C(0x9e3779b97f4a7c15)) ^ (stream << 32U);
}

static inline long random_below(long limit) {
    random_state = random_state * UINT64_C(6364136223846793005) + 1;
    return (long)(((random_state >> 32U) * (uint64_t)limit) >> 32U);
}

static inline void delay(long steps) {
    while (steps-- > 0)
        __asm__ volatile("" ::: "memory");
}

/* A short random delay that does nothing to end speculation. */
static inline void jitter(void) {
    delay(random_below(random_below(64) == 0 ? 256 : 8));
}

/* Sleeps rather than yields: on a busy machine a yield gives away a whole time slice. */
static inline void relax(long tries) {
    if (tries < 200)
        __builtin_ia32_pause();
    else
        usleep(1);
}

/* True in the last round of every period. */
static inline bool every(long period, long round) {
    return round % period == period - 1;
}

static inline struct timespec far_future(clockid_t clock) {
    struct timespec time;
    OK(clock_gettime(clock, &time));
    time.tv_sec += 1000000;
    return time;
}

/* A team of threads that start together. */

static struct {
    void (*body)(int id);
    int size;
    int finished;
    pthread_barrier_t barrier;
    pthread_t threads[MAX_THREADS];
    int ids[MAX_THREADS];
} team;

static inline void team_sync(void) {
    pthread_barrier_wait(&team.barrier);
}

/* On a busy host the scheduler would keep threads that wake each other on one core, where they
 * seldom race. A sandbox may refuse this, which only weakens the test. */
static inline void team_spread(int id) {
    cpu_set_t allowed, one;
    if (sched_getaffinity(0, sizeof allowed, &allowed) != 0)
        return;
    int left = id % CPU_COUNT(&allowed);
    int cpu = 0;
    while (!CPU_ISSET(cpu, &allowed) || left-- > 0)
        cpu++;
    CPU_ZERO(&one);
    CPU_SET(cpu, &one);
    sched_setaffinity(0, sizeof one, &one);
}

static inline void *team_member(void *argument) {
    int id = *(int *)argument;
    team_spread(id);
    random_start((uint64_t)id + 1);
    team_sync();
    team.body(id);
    return NULL;
}

static inline void team_start(int size, void (*body)(int id)) {
    team.body = body;
    team.size = size;
    team.finished = 0;
    OK(pthread_barrier_init(&team.barrier, NULL, (unsigned)size));
    for (int id = 0; id < size; id++) {
        team.ids[id] = id;
        OK(pthread_create(&team.threads[id], NULL, team_member, &team.ids[id]));
    }
}

static inline void team_join(void) {
    for (int id = 0; id < team.size; id++)
        OK(pthread_join(team.threads[id], NULL));
    OK(pthread_barrier_destroy(&team.barrier));
}

static inline void team_run(int size, void (*body)(int id)) {
    team_start(size, body);
    team_join();
}

/* For a member that does not loop on team_busy(). */
static inline void team_done(void) {
    ADD(team.finished, 1);
}

/* A loop condition that holds until every member has done its quota of rounds, so that they
 * overlap however they are scheduled. */
static inline bool team_busy(long round, long quota) {
    if (round == quota)
        team_done();
    return LOAD(team.finished) < team.size;
}

/* Guarded data: two counts, in different cache lines, that differ only inside a section. */

struct ledger {
    volatile long credit;
    char gap[128];
    volatile long debit;
};

static inline void ledger_read(const struct ledger *ledger) {
    long credit = ledger->credit;
    jitter();
    CHECK_SAME(ledger->debit, credit);
}

static inline void ledger_write(struct ledger *ledger) {
    long credit = ledger->credit;
    ledger->credit = credit + 1;
    jitter();
    CHECK_SAME(ledger->debit, credit);
    ledger->debit = credit + 1;
}

static inline void ledger_expect(const struct ledger *ledger, long writes) {
    CHECK(ledger->credit == writes);
    CHECK(ledger->debit == writes);
}

struct account {
    pthread_mutex_t mutex;
    struct ledger ledger;
};

#define ACCOUNT_INITIALIZER \
    { .mutex = PTHREAD_MUTEX_INITIALIZER }

OUTLINED void account_read(struct account *account) {
    OK(pthread_mutex_lock(&account->mutex));
    ledger_read(&account->ledger);
    OK(pthread_mutex_unlock(&account->mutex));
}

OUTLINED void account_write(struct account *account) {
    OK(pthread_mutex_lock(&account->mutex));
    ledger_write(&account->ledger);
    OK(pthread_mutex_unlock(&account->mutex));
}

/* Runs `count` sections, of which count / WRITE_PERIOD write. */
static inline void account_use(struct account *account, long count) {
    for (long round = 0; round < count; round++) {
        if (every(WRITE_PERIOD, round))
            account_write(account);
        else
            account_read(account);
    }
}

/* The standard load: two threads that mostly read one account. */

static struct account hot = ACCOUNT_INITIALIZER;

static inline void heat_member(int id) {
    (void)id;
    account_use(&hot, rounds);
}

static inline void heat(void) {
    long before = hot.ledger.credit;
    team_run(2, heat_member);
    ledger_expect(&hot.ledger, before + 2 * (rounds / WRITE_PERIOD));
}

/* Processes and memory. */

static inline void *map_pages(size_t size, int flags) {
    void *pages = mmap(NULL, size, PROT_READ | PROT_WRITE, flags | MAP_ANONYMOUS, -1, 0);
    CHECK(pages != MAP_FAILED);
    return pages;
}

static inline int wait_for(pid_t child) {
    int status = 0;
    CHECK(child > 0);
    CHECK(waitpid(child, &status, 0) == child);
    return status;
}

static inline long resident_kib(void) {
    char line[128];
    FILE *file = fopen("/proc/self/statm", "re");
    CHECK(file && fgets(line, sizeof line, file));
    OK(fclose(file));
    const char *second = strchr(line, ' ');
    CHECK(second);
    return strtol(second, NULL, 10) * (PAGE / 1024);
}
