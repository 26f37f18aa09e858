/* A thread that is cancelled asynchronously inside a section holds the mutex in its clean-up
 * handler. Other threads go on eliding.
 *
 * expect: elided
 */
#include "communication/long_loop.h"

static pthread_mutex_t mutex = PTHREAD_ERRORCHECK_MUTEX_INITIALIZER_NP;
static bool cleaned;

static void clean_up(void *unused) {
    OK(pthread_mutex_unlock(&mutex));
    cleaned = true;
}

OUTLINED void spin(void) {
    OK(pthread_mutex_lock(&mutex));
    loop_run();
    OK(pthread_mutex_unlock(&mutex));
}

static void *victim(void *unused) {
    OK(pthread_setcanceltype(PTHREAD_CANCEL_ASYNCHRONOUS, NULL));
    pthread_cleanup_push(clean_up, NULL);
    loop_repeat(spin);
    pthread_cleanup_pop(0);
    return unused;
}

static bool is_held(void) {
    if (pthread_mutex_trylock(&mutex) == EBUSY)
        return true;
    OK(pthread_mutex_unlock(&mutex));
    return false;
}

int main(void) {
    pthread_t thread;
    void *result = NULL;
    OK(pthread_create(&thread, NULL, victim, NULL));
    loop_await();
    AWAIT(is_held());
    usleep(20000); /* the lock call has returned */
    OK(pthread_cancel(thread));
    OK(pthread_join(thread, &result));
    CHECK(result == PTHREAD_CANCELED && cleaned && !is_held());
    heat();
}
