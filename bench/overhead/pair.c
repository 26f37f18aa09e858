/* Times an uncontended lock and unlock. glibc leaves out the atomic instructions until a process
 * starts its first thread, so the two cases are measured apart. */
#include <string.h>

#include "common.h"

enum { BATCH = 10000 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static uint64_t count;

static void *do_nothing(void *argument) {
    return argument;
}

int main(int argc, char **argv) {
    if (argc != 3 || (strcmp(argv[1], "unthreaded") != 0 && strcmp(argv[1], "threaded") != 0))
        bad_usage("unthreaded|threaded SECONDS");
    double seconds = parse_number(argv[2], 0.001, 3600);
    if (strcmp(argv[1], "threaded") == 0)
        pthread_join(start_thread(do_nothing, NULL), NULL);

    uint64_t batches = 0;
    double start = now();
    do {
        for (int i = 0; i < BATCH; i++) {
            pthread_mutex_lock(&mutex);
            count++;
            pthread_mutex_unlock(&mutex);
        }
        batches++;
    } while (now() - start < seconds);
    double elapsed = now() - start;
    CHECK(count == batches * BATCH);
    print_rate((double)count, elapsed);
    return 0;
}
