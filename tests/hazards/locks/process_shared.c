/* Locks that another process can take stay real. Nothing in a spinlock's own word says that it is
 * one of those.
 *
 * cases: mutex rwlock spinlock
 * expect: never_elided lock_kind
 */
#include "hazard.h"

static struct {
    pthread_mutex_t mutex;
    pthread_rwlock_t rwlock;
    pthread_spinlock_t spinlock;
    struct ledger ledger;
} * common;

static void use_mutex(bool write) {
    OK(pthread_mutex_lock(&common->mutex));
    write ? ledger_write(&common->ledger) : ledger_read(&common->ledger);
    OK(pthread_mutex_unlock(&common->mutex));
}

static void use_rwlock(bool write) {
    OK((write ? pthread_rwlock_wrlock : pthread_rwlock_rdlock)(&common->rwlock));
    write ? ledger_write(&common->ledger) : ledger_read(&common->ledger);
    OK(pthread_rwlock_unlock(&common->rwlock));
}

static void use_spinlock(bool write) {
    OK(pthread_spin_lock(&common->spinlock));
    write ? ledger_write(&common->ledger) : ledger_read(&common->ledger);
    OK(pthread_spin_unlock(&common->spinlock));
}

static const struct {
    const char *name;
    void (*section)(bool write);
} cases[] = {{"mutex", use_mutex}, {"rwlock", use_rwlock}, {"spinlock", use_spinlock}};

static void member(int id) {
    (void)id;
    void (*section)(bool) = PICK(cases)->section;
    for (long batch = 0; batch < rounds / WRITE_PERIOD; batch++) {
        for (int i = 1; i < WRITE_PERIOD; i++)
            section(false);
        section(true);
    }
}

int main(void) {
    common = map_pages(PAGE, MAP_SHARED);
    pthread_mutexattr_t mutex_attributes;
    OK(pthread_mutexattr_init(&mutex_attributes));
    OK(pthread_mutexattr_setpshared(&mutex_attributes, PTHREAD_PROCESS_SHARED));
    OK(pthread_mutex_init(&common->mutex, &mutex_attributes));
    pthread_rwlockattr_t rwlock_attributes;
    OK(pthread_rwlockattr_init(&rwlock_attributes));
    OK(pthread_rwlockattr_setpshared(&rwlock_attributes, PTHREAD_PROCESS_SHARED));
    OK(pthread_rwlock_init(&common->rwlock, &rwlock_attributes));
    OK(pthread_spin_init(&common->spinlock, PTHREAD_PROCESS_SHARED));

    pid_t child = fork();
    team_run(1, member);
    if (child == 0)
        return 0;
    OK(wait_for(child));
    ledger_expect(&common->ledger, 2 * (rounds / WRITE_PERIOD));
}
