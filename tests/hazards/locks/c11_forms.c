/* C11 mutexes, in a process whose only threads come from thrd_create.
 *
 * cases: plain recursive try timed
 * expect: elided=50%
 * instead counting fast recursive: nesting
 */
#include "locks/form.h"

#include <threads.h>

static mtx_t mutex;
static struct timespec deadline;

static int lock(void) {
    return mtx_lock(&mutex);
}

static int unlock(void) {
    return mtx_unlock(&mutex);
}

static int lock_twice(void) {
    OK(lock());
    return lock();
}

static int unlock_twice(void) {
    OK(unlock());
    return unlock();
}

static int try_lock(void) {
    return RETRY(mtx_trylock(&mutex), thrd_busy);
}

static int timed_lock(void) {
    return mtx_timedlock(&mutex, &deadline);
}

static const struct form forms[] = {
    {"plain", lock, lock, unlock},
    {"recursive", lock_twice, lock_twice, unlock_twice},
    {"try", try_lock, try_lock, unlock},
    {"timed", timed_lock, timed_lock, unlock},
};

static int member(void *unused) {
    (void)unused;
    form_member(0);
    return -7;
}

int main(void) {
    form = PICK(forms);
    deadline = far_future(CLOCK_REALTIME);
    int type = is_case("timed") ? mtx_timed : mtx_plain;
    OK(mtx_init(&mutex, is_case("recursive") ? type | mtx_recursive : type));

    thrd_t threads[2];
    for (int i = 0; i < 2; i++)
        OK(thrd_create(&threads[i], member, NULL));
    for (int i = 0; i < 2; i++) {
        int result = 0;
        OK(thrd_join(threads[i], &result));
        CHECK(result == -7);
    }
    ledger_expect(&form_ledger, 2 * (rounds / WRITE_PERIOD));
    mtx_destroy(&mutex);
}
