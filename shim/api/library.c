/* libsle-api.so: what <sle.h> does in a program that was started without sle-exec. An atomic block
 * is an ordinary lock, which the shim elides as it does any other. The rest does nothing here, and
 * the shim's exports.S stands in front of it. */
#include <sle.h>

#include <pthread.h>

/* Reports show this name. */
static _Alignas(128) pthread_mutex_t sle_atomic = PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;

void sle_atomic_begin(void) {
    pthread_mutex_lock(&sle_atomic);
}

void sle_atomic_end(void) {
    pthread_mutex_unlock(&sle_atomic);
}

/* The child's thread has a new id, so it has to take again the blocks that it forked in. */
static void renew_in_child(void) {
    const unsigned depth = sle_atomic.__data.__count - 1;
    sle_atomic = (pthread_mutex_t)PTHREAD_RECURSIVE_MUTEX_INITIALIZER_NP;
    for (unsigned i = 0; i < depth; i++)
        sle_atomic_begin();
}

/* The program cannot name the lock, and so cannot keep a fork out of another thread's block. */
__attribute__((constructor)) static void guard_forks(void) {
    pthread_atfork(sle_atomic_begin, sle_atomic_end, renew_in_child);
}

void sle_hint(const volatile void *address, size_t size, enum sle_sharing sharing) {
    (void)address;
    (void)size;
    (void)sharing;
}

void sle_never_elide(const volatile void *lock) {
    (void)lock;
}

void sle_nontransactional_begin(void *frame) {
    (void)frame;
}

void sle_nontransactional_end(void) {}
