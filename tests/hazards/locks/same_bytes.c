/* A lock that nobody else wants is left byte for byte as the C library would leave it, and each
 * call returns the same. One of two twin locks is used through the library's own handle.
 *
 * cases: mutex spinlock rwlock prefer_writers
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

static const struct family {
    const char *name;
    const char *functions[ACTIONS];
} families[] = {
    {"mutex", {"mutex_lock", "mutex_trylock", NULL, NULL, "mutex_unlock"}},
    {"spinlock", {"spin_lock", "spin_trylock", NULL, NULL, "spin_unlock"}},
    {"rwlock",
     {"rwlock_wrlock", "rwlock_trywrlock", "rwlock_rdlock", "rwlock_tryrdlock", "rwlock_unlock"}},
    {"prefer_writers",
     {"rwlock_wrlock", "rwlock_trywrlock", "rwlock_rdlock", "rwlock_tryrdlock", "rwlock_unlock"}},
};

static lock_function *find(void *library, const char *function) {
    char name[64];
    CHECK(snprintf(name, sizeof name, "pthread_%s", function) > 0);
    lock_function *found = dlsym(library, name);
    CHECK(found);
    return found;
}

static void make(union lock *lock) {
    if (is_case("spinlock"))
        OK(pthread_spin_init(&lock->spinlock, PTHREAD_PROCESS_PRIVATE));
    if (is_case("prefer_writers"))
        lock->rwlock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
}

/* Calls that are refused are welcome, but not those that would wait for ever. */
static bool is_possible(enum action action, long readers, bool held) {
    const bool is_rwlock = PICK(families)->functions[READ] != NULL;
    if (action == RELEASE)
        return held || readers > 0;
    if (action == TAKE)
        return is_rwlock ? readers == 0 : !held;
    return action == TRY || (is_rwlock && readers < 2);
}

static void member(int id) {
    (void)id;
    static union lock ours, theirs;
    void *libc = dlopen("libc.so.6", RTLD_NOW);
    CHECK(libc);
    make(&ours);
    make(&theirs);
    long readers = 0;
    bool held = false;
    for (long round = 0; round < rounds; round++) {
        const enum action action = random_below(2) ? RELEASE : random_below(RELEASE);
        if (!is_possible(action, readers, held))
            continue;
        const char *function = PICK(families)->functions[action];
        const int result = find(libc, function)(&theirs);
        CHECK(find(RTLD_DEFAULT, function)(&ours) == result);
        CHECK(memcmp(ours.bytes, theirs.bytes, sizeof ours.bytes) == 0);
        if (result != 0)
            continue;
        readers += (action == READ || action == TRY_READ) - (action == RELEASE && !held);
        held = action == TAKE || action == TRY;
    }
}

int main(void) {
    team_run(1, member);
}
