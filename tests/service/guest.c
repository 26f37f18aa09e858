/* An ordinary service: two threads read a table under one mutex, at an easy pace, until SIGTERM.
 * It fails if it ever reads a wrong value. */
#include <pthread.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdio.h>
#include <unistd.h>

enum { ENTRIES = 256 };

static pthread_mutex_t table_lock = PTHREAD_MUTEX_INITIALIZER;
static unsigned table[ENTRIES];
static atomic_bool stopping;
static atomic_bool failed;

__attribute__((noinline)) unsigned look_up(unsigned key) {
    pthread_mutex_lock(&table_lock);
    unsigned value = table[key % ENTRIES];
    pthread_mutex_unlock(&table_lock);
    return value;
}

static void *work(void *unused) {
    /* Sleeping with the lock held makes it contended even on one core. */
    for (int i = 0; i < 8; i++) {
        pthread_mutex_lock(&table_lock);
        usleep(1000);
        pthread_mutex_unlock(&table_lock);
    }
    while (!stopping) {
        for (unsigned key = 0; key < 2000; key++)
            if (look_up(key) != key % ENTRIES)
                failed = true;
        usleep(2000);
    }
    return unused;
}

int main(void) {
    for (unsigned i = 0; i < ENTRIES; i++)
        table[i] = i;
    sigset_t term;
    sigemptyset(&term);
    sigaddset(&term, SIGTERM);
    pthread_sigmask(SIG_BLOCK, &term, NULL);

    pthread_t threads[2];
    for (int i = 0; i < 2; i++)
        if (pthread_create(&threads[i], NULL, work, NULL) != 0)
            return 2;
    printf("%lu\n", (unsigned long)&table_lock);
    fflush(stdout);

    sigwait(&term, &(int){0});
    stopping = true;
    for (int i = 0; i < 2; i++)
        pthread_join(threads[i], NULL);
    return failed;
}
