/* Every way to take an rwlock, and the kind that prefers writers.
 *
 * cases: plain try timed clock prefer_writers
 * expect: elided=50%
 * instead stm timed: elided=25%
 * expect auto default: elided=1%
 */
#include "locks/form.h"

static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static struct timespec wall_deadline, steady_deadline;

static int read_lock(void) {
    return pthread_rwlock_rdlock(&rwlock);
}

static int write_lock(void) {
    return pthread_rwlock_wrlock(&rwlock);
}

static int try_read(void) {
    return RETRY(pthread_rwlock_tryrdlock(&rwlock), EBUSY);
}

static int try_write(void) {
    return RETRY(pthread_rwlock_trywrlock(&rwlock), EBUSY);
}

static int timed_read(void) {
    return pthread_rwlock_timedrdlock(&rwlock, &wall_deadline);
}

static int timed_write(void) {
    return pthread_rwlock_timedwrlock(&rwlock, &wall_deadline);
}

static int clock_read(void) {
    return pthread_rwlock_clockrdlock(&rwlock, CLOCK_MONOTONIC, &steady_deadline);
}

static int clock_write(void) {
    return pthread_rwlock_clockwrlock(&rwlock, CLOCK_MONOTONIC, &steady_deadline);
}

static int unlock(void) {
    return pthread_rwlock_unlock(&rwlock);
}

static const struct form forms[] = {
    {"plain", read_lock, write_lock, unlock},          {"try", try_read, try_write, unlock},
    {"timed", timed_read, timed_write, unlock},        {"clock", clock_read, clock_write, unlock},
    {"prefer_writers", read_lock, write_lock, unlock},
};

int main(void) {
    wall_deadline = far_future(CLOCK_REALTIME);
    steady_deadline = far_future(CLOCK_MONOTONIC);
    if (is_case("prefer_writers"))
        rwlock = (pthread_rwlock_t)PTHREAD_RWLOCK_WRITER_NONRECURSIVE_INITIALIZER_NP;
    form_run(PICK(forms));

    /* glibc rejects a bad deadline or clock even when the lock is free. */
    const struct timespec malformed = {.tv_nsec = -1};
    CHECK(pthread_rwlock_timedrdlock(&rwlock, &malformed) == EINVAL);
    CHECK(pthread_rwlock_timedwrlock(&rwlock, &malformed) == EINVAL);
    CHECK(pthread_rwlock_clockrdlock(&rwlock, CLOCK_THREAD_CPUTIME_ID, &wall_deadline) == EINVAL);
    OK(pthread_rwlock_destroy(&rwlock));
}
