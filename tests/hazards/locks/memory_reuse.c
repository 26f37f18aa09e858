/* A lock is never destroyed. Its last user overwrites or unmaps it straight after unlocking, and
 * the address comes back as a new lock, perhaps of another kind.
 *
 * cases: overwrite unmap other_kind
 * expect: elided
 */
#include "hazard.h"

enum { GENERATIONS = 60, POISON = 0xa5 };
enum kind { MUTEX, RWLOCK, SPINLOCK, KINDS };

static struct object {
    union {
        pthread_mutex_t mutex;
        pthread_rwlock_t rwlock;
        pthread_spinlock_t spinlock;
    };
    int users;
    struct ledger ledger;
} * object;

static bool unmap;

static void lock(enum kind kind, struct object *o) {
    if (kind == MUTEX)
        OK(pthread_mutex_lock(&o->mutex));
    else if (kind == RWLOCK)
        OK(pthread_rwlock_wrlock(&o->rwlock));
    else
        OK(pthread_spin_lock(&o->spinlock));
}

static void unlock(enum kind kind, struct object *o) {
    if (kind == MUTEX)
        OK(pthread_mutex_unlock(&o->mutex));
    else if (kind == RWLOCK)
        OK(pthread_rwlock_unlock(&o->rwlock));
    else
        OK(pthread_spin_unlock(&o->spinlock));
}

static void create(enum kind kind) {
    if (unmap || !object)
        object = map_pages(PAGE, MAP_PRIVATE);
    memset(object, 0, sizeof *object);
    if (kind == SPINLOCK)
        OK(pthread_spin_init(&object->spinlock, PTHREAD_PROCESS_PRIVATE));
    object->users = team.size;
}

OUTLINED void release(enum kind kind, struct object *o) {
    lock(kind, o);
    bool last = --o->users == 0;
    unlock(kind, o);
    if (last && unmap)
        OK(munmap(o, PAGE));
    else if (last)
        memset(o, POISON, sizeof *o);
}

static void member(int id) {
    bool vary = is_case("other_kind");
    for (int generation = 0; generation < GENERATIONS; generation++) {
        enum kind kind = vary ? (enum kind)(generation % KINDS) : MUTEX;
        if (id == 0)
            create(kind);
        team_sync();
        /* Some locks live long enough to be elided, and the rest die on the way there. */
        long count = every(5, generation) ? rounds / 10 : random_below(400);
        for (long round = 0; round < count; round++) {
            lock(kind, object);
            ledger_read(&object->ledger);
            unlock(kind, object);
        }
        release(kind, object);
        team_sync();
        for (size_t i = 0; id == 0 && !unmap && i < sizeof *object; i++)
            CHECK(((unsigned char *)object)[i] == POISON);
    }
}

int main(void) {
    unmap = is_case("unmap");
    team_run(2, member);
}
