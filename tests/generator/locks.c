#include "locks.h"

#include <sys/mman.h>

static struct block *block_new(const struct lock_spec *spec, uint32_t generation) {
    struct block *block =
        spec->retirement == RETIRE_UNMAP
            ? mmap(NULL, sizeof *block, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0)
            : malloc(sizeof *block);
    if (block == NULL || block == MAP_FAILED)
        abort();
    block->head = block->tail = generation;
    return block;
}

void block_retire(struct block *block, const struct lock_spec *spec) {
    block->head = block->tail = BLOCK_POISON;
    if (spec->retirement == RETIRE_FREE)
        free(block);
    else if (spec->retirement == RETIRE_UNMAP)
        munmap(block, sizeof *block);
}

struct block *lock_replace_block(struct lock *lock, const struct lock_spec *spec) {
    return atomic_exchange(&lock->published, block_new(spec, lock->published->head + 1));
}

static int mutex_init(pthread_mutex_t *mutex, int type) {
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
    pthread_mutexattr_settype(&attributes, type);
    return pthread_mutex_init(mutex, &attributes);
}

static int writer_rwlock_init(pthread_rwlock_t *rwlock) {
    pthread_rwlockattr_t attributes;
    pthread_rwlockattr_init(&attributes);
    pthread_rwlockattr_setkind_np(&attributes, PTHREAD_RWLOCK_PREFER_WRITER_NONRECURSIVE_NP);
    return pthread_rwlock_init(rwlock, &attributes);
}

static int init_of_kind(struct lock *lock, enum lock_kind kind) {
    switch (kind) {
    case LOCK_MUTEX:
        return pthread_mutex_init(&lock->mutex, NULL);
    case LOCK_RECURSIVE:
        return mutex_init(&lock->mutex, PTHREAD_MUTEX_RECURSIVE);
    case LOCK_ERRORCHECK:
        return mutex_init(&lock->mutex, PTHREAD_MUTEX_ERRORCHECK);
    case LOCK_ADAPTIVE:
        return mutex_init(&lock->mutex, PTHREAD_MUTEX_ADAPTIVE_NP);
    case LOCK_RWLOCK:
        return pthread_rwlock_init(&lock->rwlock, NULL);
    case LOCK_WRITER_RWLOCK:
        return writer_rwlock_init(&lock->rwlock);
    case LOCK_SPINLOCK:
        return pthread_spin_init(&lock->spinlock, PTHREAD_PROCESS_PRIVATE);
    case LOCK_MTX:
        return mtx_init(&lock->mtx, mtx_timed);
    }
    return EINVAL;
}

void lock_init(struct lock *lock, const struct lock_spec *spec) {
    *lock = (struct lock){.published = block_new(spec, 1)};
    if (init_of_kind(lock, spec->kind) != 0)
        fail("lock: it could not be initialised");
}
