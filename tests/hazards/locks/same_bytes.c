/* A lock that nobody else wants is left byte for byte as the C library would leave it, and each
 * call returns the same. One of two twin locks is used through the library's own handle.
 *
 * cases: mutex recursive error_checking process_shared spinlock rwlock prefer_writers
 * modes: native auto
 * expect all: status=interposed
 */
#include "hazard.h"

#include <dlfcn.h>

enum action { TAKE, TRY, READ, TRY_READ, RELEASE, ACTIONS };

union lock {
    pthread_mutex_t mutex;
    pthread_spinlock_t spinlock;
    pthread_rwlock_t rwlock;
    char bytes[sizeof(pthread_rwlock_t)];
};

typedef int lock_function(union lock *);

static const char *const mutex[ACTIONS] = {"mutex_lock",
                                           "mutex_trylock", [RELEASE] = "mutex_unlock"};
static const char *const spinlock[ACTIONS] = {"spin_lock",
                                              "spin_trylock", [RELEASE] = "spin_unlock"};
static const char *const rwlock[ACTIONS] = {"rwlock_wrlock", "rwlock_trywrlock", "rwlock_rdlock",
                                            "rwlock_tryrdlock", "rwlock_unlock"};

static const struct family {
    const char *name;
    const char *const *functions;
    bool knows_owner;
    union lock initial;
} families[] = {
    {"mutex", mutex, false, {.mutex = PTHREAD_MUTEX_INITIALIZER}},
    {"recursive", mutex, true, {.mutex = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP}},
    {"error_checking", mutex, true, {.mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP}},
    {"process_shared", mutex, false, {.bytes = {0}}},
    {"spinlock", spinlock, false, {.bytes = {0}}},
    {"rwlock", rwlock, true, {.rwlock = PTHREAD_RWLOCK_INITIALIZER}},
    {"prefer_writers", rwlock, true, {.rwlock = PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP}},
};

static lock_function *find(void *library, const char *function) {
    char name[64];
    CHECK(snprintf(name, sizeof name, "pthread_%s", function) > 0);
    lock_function *found = dlsym(library, name);
    CHECK(found);
    return found;
}

static void make(union lock *lock) {
    memcpy(lock->bytes, PICK(families)->initial.bytes, sizeof lock->bytes);
    if (is_case("spinlock"))
        OK(pthread_spin_init(&lock->spinlock, PTHREAD_PROCESS_PRIVATE));
    if (is_case("process_shared")) {
        pthread_mutexattr_t attributes;
        OK(pthread_mutexattr_init(&attributes));
        OK(pthread_mutexattr_setpshared(&attributes, PTHREAD_PROCESS_SHARED));
        OK(pthread_mutex_init(&lock->mutex, &attributes));
    }
}

/* Calls that are refused are welcome, but not those that are undefined or would wait for ever. */
static bool is_possible(enum action action, long holds, bool reading) {
    const struct family *family = PICK(families);
    if (action == RELEASE)
        return holds > 0 || (family->knows_owner && family->functions == mutex);
    if (action == TAKE)
        return holds == 0 || (family->knows_owner && !reading);
    return family->functions[action] != NULL;
}

static void member(int id) {
    (void)id;
    static union lock ours, theirs;
    void *libc = dlopen("libc.so.6", RTLD_NOW);
    CHECK(libc);
    make(&ours);
    make(&theirs);
    long holds = 0;
    bool reading = false;
    for (long round = 0; round < rounds; round++) {
        const enum action action = random_below(3) ? RELEASE : random_below(RELEASE);
        if (!is_possible(action, holds, reading))
            continue;
        const char *function = PICK(families)->functions[action];
        const int result = find(libc, function)(&theirs);
        CHECK(find(RTLD_DEFAULT, function)(&ours) == result);
        CHECK(memcmp(ours.bytes, theirs.bytes, sizeof ours.bytes) == 0);
        if (result != 0)
            continue;
        holds += action == RELEASE ? -1 : 1;
        reading = action == RELEASE ? reading : action >= READ;
    }
}

int main(void) {
    team_run(1, member);
}
