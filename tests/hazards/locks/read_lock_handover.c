/* A read lock outlives the thread or process that took it. It keeps writers out until it is
 * released: by another thread, by a key's destructor, or in a forked child that starts threads.
 *
 * cases: other_thread destructor fork
 * expect: elided
 */
#include "hazard.h"

static pthread_rwlock_t rwlock = PTHREAD_RWLOCK_INITIALIZER;
static pthread_key_t key;

OUTLINED void take(void) {
    OK(pthread_rwlock_rdlock(&rwlock));
    ledger_read(&hot.ledger);
}

static void *expect_held(void *unused) {
    CHECK(pthread_rwlock_trywrlock(&rwlock) == EBUSY);
    return unused;
}

static void run_thread(void *(*body)(void *)) {
    pthread_t thread;
    OK(pthread_create(&thread, NULL, body, NULL));
    OK(pthread_join(thread, NULL));
}

static void *do_nothing(void *unused) {
    return unused;
}

static void expect_free(void) {
    OK(pthread_rwlock_trywrlock(&rwlock));
    OK(pthread_rwlock_unlock(&rwlock));
}

static void release_both(void *unused) {
    for (int i = 0; i < 2; i++) {
        run_thread(expect_held);
        OK(pthread_rwlock_unlock(&rwlock));
    }
    expect_free();
}

static void *take_twice(void *unused) {
    for (long round = 0; round < rounds; round++) {
        take();
        OK(pthread_rwlock_unlock(&rwlock));
    }
    take();
    take();
    if (is_case("destructor"))
        OK(pthread_setspecific(key, &key));
    if (is_case("fork")) {
        pid_t child = fork();
        release_both(NULL);
        if (child == 0)
            _exit(0);
        OK(wait_for(child));
    }
    return unused;
}

int main(void) {
    run_thread(do_nothing); /* so that this key comes after any that a preloaded library makes */
    OK(pthread_key_create(&key, release_both));
    run_thread(take_twice);
    if (is_case("other_thread"))
        release_both(NULL);
    expect_free();
}
