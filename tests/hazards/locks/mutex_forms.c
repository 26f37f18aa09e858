/* Every way to take a mutex.
 *
 * cases: plain try timed clock
 * expect: elided=50%
 */
#include "locks/form.h"

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static struct timespec wall_deadline, steady_deadline;

static int lock(void) {
    return pthread_mutex_lock(&mutex);
}

static int try_lock(void) {
    return RETRY(pthread_mutex_trylock(&mutex), EBUSY);
}

static int timed_lock(void) {
    return pthread_mutex_timedlock(&mutex, &wall_deadline);
}

static int clock_lock(void) {
    return pthread_mutex_clocklock(&mutex, CLOCK_MONOTONIC, &steady_deadline);
}

static int unlock(void) {
    return pthread_mutex_unlock(&mutex);
}

static const struct form forms[] = {
    {"plain", lock, lock, unlock},
    {"try", try_lock, try_lock, unlock},
    {"timed", timed_lock, timed_lock, unlock},
    {"clock", clock_lock, clock_lock, unlock},
};

int main(void) {
    wall_deadline = far_future(CLOCK_REALTIME);
    steady_deadline = far_future(CLOCK_MONOTONIC);
    form_run(PICK(forms));
    CHECK(pthread_mutex_clocklock(&mutex, CLOCK_THREAD_CPUTIME_ID, &steady_deadline) == EINVAL);
    OK(pthread_mutex_destroy(&mutex));
}
