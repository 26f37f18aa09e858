/* Passes items from one thread to another through a bounded queue. Neither sleeps: each takes the
 * mutex again and again until there is room, or an item. The items must arrive in order. */
#include <stdbool.h>

#include "common.h"

enum { CAPACITY = 256, BATCH = 1024, END = 0 };

static struct {
    _Alignas(CACHE_LINE) pthread_mutex_t mutex;
    uint64_t pushed, popped;
    uint64_t items[CAPACITY];
} queue = {.mutex = PTHREAD_MUTEX_INITIALIZER};

static _Alignas(CACHE_LINE) uint64_t work;

static uint64_t item_for(uint64_t number) {
    for (uint64_t i = 0; i < work; i++)
        number = mix(number);
    return number << 1 | 1;
}

static bool try_push(uint64_t item) {
    pthread_mutex_lock(&queue.mutex);
    const bool room = queue.pushed - queue.popped < CAPACITY;
    if (room)
        queue.items[queue.pushed++ % CAPACITY] = item;
    pthread_mutex_unlock(&queue.mutex);
    return room;
}

static bool try_pop(uint64_t *item) {
    pthread_mutex_lock(&queue.mutex);
    const bool any = queue.pushed != queue.popped;
    if (any)
        *item = queue.items[queue.popped++ % CAPACITY];
    pthread_mutex_unlock(&queue.mutex);
    return any;
}

static void push(uint64_t item) {
    while (!try_push(item))
        continue;
}

static void *consume(void *unused) {
    for (uint64_t number = 0, item = END;; number++) {
        while (!try_pop(&item))
            continue;
        if (item == END)
            return unused;
        CHECK(item == item_for(number));
    }
}

int main(int argc, char **argv) {
    if (argc != 3)
        bad_usage("ROUNDS-OF-WORK SECONDS");
    work = (uint64_t)parse_number(argv[1], 0, 1e6);
    const double seconds = parse_number(argv[2], 0.001, 3600);

    const double start = now();
    const pthread_t consumer = start_thread(consume, NULL);
    uint64_t count = 0;
    while (now() - start < seconds)
        for (int i = 0; i < BATCH; i++)
            push(item_for(count++));
    push(END);
    pthread_join(consumer, NULL);
    CHECK(queue.popped == count + 1);
    print_rate((double)count, now() - start);
    return 0;
}
