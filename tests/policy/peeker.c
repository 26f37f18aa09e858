/* The sections of two functions each read their own mutex. A checked section notices that and takes
 * the real lock, so only those at the fast safety level are elided. */
#include <pthread.h>
#include <stddef.h>

enum { SECTIONS = 5000 };

#define PEEKER(name)                                                   \
    static pthread_mutex_t name##_mutex = PTHREAD_MUTEX_INITIALIZER;   \
    __attribute__((noinline)) static int name(void) {                  \
        pthread_mutex_lock(&name##_mutex);                             \
        const int kind = *(volatile int *)&name##_mutex.__data.__kind; \
        pthread_mutex_unlock(&name##_mutex);                           \
        return kind;                                                   \
    }
PEEKER(first)
PEEKER(second)

static void *work(void *sum) {
    for (int i = 0; i < SECTIONS; i++)
        *(int *)sum += first() + second();
    return NULL;
}

int main(void) {
    pthread_t thread;
    int sum = 0;
    return pthread_create(&thread, NULL, work, &sum) != 0 || pthread_join(thread, NULL) != 0 ||
           sum != 0;
}
