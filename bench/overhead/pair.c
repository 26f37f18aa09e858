/* Times an uncontended lock and unlock. For a mutex, glibc leaves out the atomic instructions until
 * a process starts its first thread, so `unthreaded` measures that case apart. */
#include <string.h>

#include "common.h"

enum { BATCH = 10000 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t recursive = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
static pthread_mutex_t process_shared;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t spinlock;
static uint64_t count;

#define PAIRS(name, take, release, lock)  \
    static void name(void) {              \
        for (int i = 0; i < BATCH; i++) { \
            CHECK(take(&(lock)) == 0);    \
            count++;                      \
            release(&(lock));             \
        }                                 \
    }

PAIRS(mutex_pairs, pthread_mutex_lock, pthread_mutex_unlock, mutex)
PAIRS(read_pairs, pthread_rwlock_rdlock, pthread_rwlock_unlock, rwlock)
PAIRS(write_pairs, pthread_rwlock_wrlock, pthread_rwlock_unlock, rwlock)
PAIRS(spin_pairs, pthread_spin_lock, pthread_spin_unlock, spinlock)
PAIRS(try_pairs, pthread_mutex_trylock, pthread_mutex_unlock, mutex)
PAIRS(spin_try_pairs, pthread_spin_trylock, pthread_spin_unlock, spinlock)
PAIRS(reentry_pairs, pthread_mutex_lock, pthread_mutex_unlock, recursive)
PAIRS(shared_pairs, pthread_mutex_lock, pthread_mutex_unlock, process_shared)

static const struct kind {
    const char *name;
    void (*batch)(void);
} kinds[] = {
    {"unthreaded", mutex_pairs},  {"threaded", mutex_pairs},  {"read", read_pairs},
    {"write", write_pairs},       {"spinlock", spin_pairs},   {"try", try_pairs},
    {"spin-try", spin_try_pairs}, {"reentry", reentry_pairs}, {"pshared", shared_pairs},
};

static void *do_nothing(void *argument) {
    return argument;
}

int main(int argc, char **argv) {
    const struct kind *kind = kinds;
    while (argc == 3 && kind < kinds + LENGTH(kinds) && strcmp(kind->name, argv[1]) != 0)
        kind++;
    if (argc != 3 || kind == kinds + LENGTH(kinds))
        bad_usage("unthreaded|threaded|read|write|spinlock|try|spin-try|reentry|pshared SECONDS");
    double seconds = parse_number(argv[2], 0.001, 3600);
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED);
    pthread_mutex_init(&process_shared, &attributes);
    pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE);
    if (strcmp(kind->name, "unthreaded") != 0)
        pthread_join(start_thread(do_nothing, NULL), NULL);
    pthread_mutex_lock(&recursive);

    uint64_t batches = 0;
    double start = now();
    do {
        kind->batch();
        batches++;
    } while (now() - start < seconds);
    double elapsed = now() - start;
    CHECK(count == batches * BATCH);
    print_rate((double)count, elapsed);
    return 0;
}
