/* Prints how many seconds the first pthread_create took, which is when a process attaches. With an
 * argument, two threads then use a lock, and the process stays until its input ends. */
#include <stdio.h>

#include "common.h"

static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static volatile unsigned value = 7;

static void *work(void *wanted) {
    for (int i = 0; wanted != NULL && i < 200; i++) {
        pthread_mutex_lock(&lock);
        const unsigned seen = value;
        pthread_mutex_unlock(&lock);
        CHECK(seen == 7);
    }
    return NULL;
}

int main(int argc, char **argv) {
    const double start = now();
    const pthread_t thread = start_thread(work, argv[1]);
    const double seconds = now() - start;
    work(argv[1]);
    pthread_join(thread, NULL);
    printf("%.9f\n", seconds);
    fflush(stdout);
    while (argc > 1 && getchar() != EOF)
        continue;
    return 0;
}
