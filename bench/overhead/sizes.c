/* One thread runs sections that each read, write and read again a given number of words. The rate
 * is in words, so it stays level if a section's time is linear in its size. */
#include "common.h"

enum { SMALL = 100, SMALL_SECTIONS = 500 };

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static volatile uint64_t *words;
static size_t size;
static double seconds;

__attribute__((noinline)) static uint64_t advance(volatile uint64_t *first, size_t count) {
    uint64_t sum = 0;
    pthread_mutex_lock(&mutex);
    for (size_t i = 0; i < count; i++)
        first[i] = first[i] * 3 + 1;
    for (size_t i = count; i-- > 0;)
        sum += first[i];
    pthread_mutex_unlock(&mutex);
    return sum;
}

/* Returns the number of sections, which is at least `least`. */
static uint64_t run(volatile uint64_t *first, size_t count, uint64_t least, double duration) {
    const double end = now() + duration;
    uint64_t sections = 0;
    for (uint64_t value = first[0]; sections < least || now() < end; sections++) {
        value = value * 3 + 1;
        CHECK(advance(first, count) == value * count);
    }
    return sections;
}

static void *measure(void *unused) {
    run(words + size, SMALL, SMALL_SECTIONS, 0);
    run(words, size, 2, 0);
    const double start = now();
    const uint64_t sections = run(words, size, 2, seconds);
    print_rate((double)(sections * size), now() - start);
    return unused;
}

int main(int argc, char **argv) {
    if (argc != 3)
        bad_usage("WORDS SECONDS");
    size = (size_t)parse_number(argv[1], 1, 1e8);
    seconds = parse_number(argv[2], 0.001, 3600);
    words = allocate_zeroed(size + SMALL, sizeof *words);
    pthread_join(start_thread(measure, NULL), NULL);
    return 0;
}
