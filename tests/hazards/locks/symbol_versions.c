/* Writers use the symbols that programs built for older C libraries bind to, and readers use the
 * current ones. A symbol that is not interposed would let a writer in beside elided readers.
 *
 * cases: mutex mutex_alias mutex_clock rwlock rwlock_alias spinlock c11
 * expect: elided=50%
 */
#include "locks/form.h"

#include <threads.h>

#define OLD(name, model, symbol)                                            \
    extern __typeof__(model) name; /* NOLINT(bugprone-macro-parentheses) */ \
    __asm__(".symver " #name ", " symbol)

OLD(old_mutex_lock, pthread_mutex_lock, "pthread_mutex_lock@GLIBC_2.2.5");
OLD(old_mutex_trylock, pthread_mutex_trylock, "pthread_mutex_trylock@GLIBC_2.2.5");
OLD(old_mutex_clocklock, pthread_mutex_clocklock, "pthread_mutex_clocklock@GLIBC_2.30");
OLD(alias_mutex_lock, pthread_mutex_lock, "__pthread_mutex_lock@GLIBC_2.2.5");
OLD(alias_mutex_unlock, pthread_mutex_unlock, "__pthread_mutex_unlock@GLIBC_2.2.5");
OLD(old_wrlock, pthread_rwlock_wrlock, "pthread_rwlock_wrlock@GLIBC_2.2.5");
OLD(old_rwlock_unlock, pthread_rwlock_unlock, "pthread_rwlock_unlock@GLIBC_2.2.5");
OLD(alias_wrlock, pthread_rwlock_wrlock, "__pthread_rwlock_wrlock@GLIBC_2.2.5");
OLD(alias_rwlock_unlock, pthread_rwlock_unlock, "__pthread_rwlock_unlock@GLIBC_2.2.5");
OLD(old_spin_lock, pthread_spin_lock, "pthread_spin_lock@GLIBC_2.2.5");
OLD(old_spin_unlock, pthread_spin_unlock, "pthread_spin_unlock@GLIBC_2.2.5");
OLD(old_mtx_lock, mtx_lock, "mtx_lock@GLIBC_2.28");
OLD(old_mtx_unlock, mtx_unlock, "mtx_unlock@GLIBC_2.28");

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t spinlock;
static mtx_t c11;
static struct timespec deadline;

#define STEP(name, call)    \
    static int name(void) { \
        return call;        \
    }

STEP(mutex_read, pthread_mutex_lock(&mutex))
STEP(mutex_write, old_mutex_trylock(&mutex) == 0 ? 0 : old_mutex_lock(&mutex))
STEP(mutex_alias_write, alias_mutex_lock(&mutex))
STEP(mutex_clock_write, old_mutex_clocklock(&mutex, CLOCK_MONOTONIC, &deadline))
STEP(mutex_unlock, pthread_mutex_unlock(&mutex))
STEP(mutex_alias_unlock, alias_mutex_unlock(&mutex))
STEP(rwlock_read, pthread_rwlock_rdlock(&rwlock))
STEP(rwlock_write, old_wrlock(&rwlock))
STEP(rwlock_alias_write, alias_wrlock(&rwlock))
STEP(rwlock_unlock, old_rwlock_unlock(&rwlock))
STEP(rwlock_alias_unlock, alias_rwlock_unlock(&rwlock))
STEP(spinlock_read, pthread_spin_lock(&spinlock))
STEP(spinlock_write, old_spin_lock(&spinlock))
STEP(spinlock_unlock, old_spin_unlock(&spinlock))
STEP(c11_read, mtx_lock(&c11))
STEP(c11_write, old_mtx_lock(&c11))
STEP(c11_unlock, old_mtx_unlock(&c11))

static const struct form forms[] = {
    {"mutex", mutex_read, mutex_write, mutex_unlock},
    {"mutex_alias", mutex_read, mutex_alias_write, mutex_alias_unlock},
    {"mutex_clock", mutex_read, mutex_clock_write, mutex_unlock},
    {"rwlock", rwlock_read, rwlock_write, rwlock_unlock},
    {"rwlock_alias", rwlock_read, rwlock_alias_write, rwlock_alias_unlock},
    {"spinlock", spinlock_read, spinlock_write, spinlock_unlock},
    {"c11", c11_read, c11_write, c11_unlock},
};

int main(void) {
    deadline = far_future(CLOCK_MONOTONIC);
    OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE));
    OK(mtx_init(&c11, mtx_plain));
    form_run(PICK(forms));
}
