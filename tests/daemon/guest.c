/* Prints the addresses of two locks. For each line of input, two threads then read a table under
 * each lock, and the program says whether they read what they should. */
#include <pthread.h>
#include <stdbool.h>
#include <stdio.h>

enum { KEYS = 256, SECTIONS = 5000 };

static pthread_mutex_t first_lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_mutex_t second_lock = PTHREAD_MUTEX_INITIALIZER;
static volatile unsigned table[KEYS];

__attribute__((noinline)) static unsigned read_first(unsigned key) {
    pthread_mutex_lock(&first_lock);
    const unsigned value = table[key];
    pthread_mutex_unlock(&first_lock);
    return value;
}

__attribute__((noinline)) static unsigned read_second(unsigned key) {
    pthread_mutex_lock(&second_lock);
    const unsigned value = table[key] + 1;
    pthread_mutex_unlock(&second_lock);
    return value;
}

static void *work(void *right) {
    for (unsigned i = 0; i < SECTIONS; i++)
        if (read_first(i % KEYS) != i % KEYS || read_second(i % KEYS) != i % KEYS + 1)
            *(bool *)right = false;
    return NULL;
}

static bool run_round(void) {
    bool right[2] = {true, true};
    pthread_t thread;
    if (pthread_create(&thread, NULL, work, &right[0]) != 0)
        return false;
    work(&right[1]);
    pthread_join(thread, NULL);
    return right[0] && right[1];
}

int main(void) {
    for (unsigned i = 0; i < KEYS; i++)
        table[i] = i;
    if (!run_round())
        return 1;
    printf("%p %p\n", (void *)&first_lock, (void *)&second_lock);
    for (char line[8]; fflush(stdout) == 0 && fgets(line, sizeof line, stdin) != NULL;)
        puts(run_round() ? "right" : "wrong");
    return 0;
}
