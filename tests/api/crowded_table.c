/* A sandboxed section does not hold its lock, so the lock's row could go to another while the
 * section is in a non-transactional block. A try call from the block must still find the lock busy.
 * Policy sends probe() to the sandbox. The program prints how many kinds of lock were probed there.
 */
#include "../hazards/hazard.h"

#include <semaphore.h>
#include <sle.h>

enum kind { MUTEX, RWLOCK, SPINLOCK, KINDS };
enum { RIVALS = 1000, IDLE_MICROSECONDS = 120000, RWLOCK_WRITER = 2 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t spinlock;
static pthread_mutex_t rivals[RIVALS];
static sem_t parked, crowded, turn, done;
static bool probed[KINDS];

#define TAKE(kind)                                         \
    OK((kind) == MUTEX    ? pthread_mutex_lock(&mutex)     \
       : (kind) == RWLOCK ? pthread_rwlock_wrlock(&rwlock) \
                          : pthread_spin_lock(&spinlock))

static void release(enum kind kind) {
    OK(kind == MUTEX    ? pthread_mutex_unlock(&mutex)
       : kind == RWLOCK ? pthread_rwlock_unlock(&rwlock)
                        : pthread_spin_unlock(&spinlock));
}

static int try_to_take(enum kind kind) {
    return kind == MUTEX    ? pthread_mutex_trylock(&mutex)
           : kind == RWLOCK ? pthread_rwlock_trywrlock(&rwlock)
                            : pthread_spin_trylock(&spinlock);
}

static bool looks_free(enum kind kind) {
    return kind == MUTEX    ? LOAD(mutex.__data.__lock) == 0
           : kind == RWLOCK ? (LOAD(rwlock.__data.__readers) & RWLOCK_WRITER) == 0
                            : spinlock == 1;
}

OUTLINED void try_from_block(enum kind kind) {
    SLE_NONTRANSACTIONAL {
        if (looks_free(kind) && !probed[kind]) {
            probed[kind] = true;
            OK(sem_post(&parked));
            OK(sem_wait(&crowded));
            CHECK(try_to_take(kind) == EBUSY);
        }
    }
}

OUTLINED void probe(enum kind kind) {
    TAKE(kind);
    ledger_read(&hot.ledger);
    try_from_block(kind);
    release(kind);
}

/* A wait gives a lock a row. */
static void contend_for_own(enum kind kind) {
    for (int i = 0; i < 20; i++) {
        TAKE(kind);
        usleep(100);
        release(kind);
        usleep(10);
    }
}

static void contend_for_rivals(bool holds) {
    for (int i = 0; i < RIVALS; i++) {
        if (!holds)
            OK(sem_wait(&turn));
        OK(pthread_mutex_lock(&rivals[i]));
        if (holds) {
            OK(sem_post(&turn));
            usleep(50);
        }
        OK(pthread_mutex_unlock(&rivals[i]));
        OK(holds ? sem_wait(&done) : sem_post(&done));
    }
}

static void *prober(void *argument) {
    const enum kind kind = *(const enum kind *)argument;
    contend_for_own(kind);
    OK(sem_wait(&turn));
    for (long round = 0; round < rounds && !probed[kind]; round++)
        probe(kind);
    if (!probed[kind])
        OK(sem_post(&parked));
    return NULL;
}

static void member(int id) {
    contend_for_rivals(id == 0);
}

int main(void) {
    static enum kind kinds[] = {MUTEX, RWLOCK, SPINLOCK};
    pthread_t probers[KINDS];
    OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE));
    OK(sem_init(&parked, 0, 0) | sem_init(&crowded, 0, 0) | sem_init(&turn, 0, 0) |
       sem_init(&done, 0, 0));
    for (enum kind kind = 0; kind < KINDS; kind++) {
        OK(pthread_create(&probers[kind], NULL, prober, &kinds[kind]));
        contend_for_own(kind);
        OK(sem_post(&turn));
        OK(sem_wait(&parked));
    }
    usleep(IDLE_MICROSECONDS);
    team_run(2, member);
    for (enum kind kind = 0; kind < KINDS; kind++)
        OK(sem_post(&crowded));
    for (enum kind kind = 0; kind < KINDS; kind++)
        OK(pthread_join(probers[kind], NULL));
    printf("%d\n", probed[MUTEX] + probed[RWLOCK] + probed[SPINLOCK]);
}
