/* Both ways to take a spinlock.
 *
 * cases: plain try
 * expect: elided=50%
 */
#include "locks/form.h"

static pthread_spinlock_t spinlock;

static int lock(void) {
    return pthread_spin_lock(&spinlock);
}

static int try_lock(void) {
    return RETRY(pthread_spin_trylock(&spinlock), EBUSY);
}

static int unlock(void) {
    return pthread_spin_unlock(&spinlock);
}

static const struct form forms[] = {
    {"plain", lock, lock, unlock},
    {"try", try_lock, try_lock, unlock},
};

int main(void) {
    OK(pthread_spin_init(&spinlock, PTHREAD_PROCESS_PRIVATE));
    form_run(PICK(forms));
    OK(pthread_spin_destroy(&spinlock));
}
